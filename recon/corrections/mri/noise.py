"""The level of a scan's noise, where no sound noise scan gives it."""

from typing import Any

import numpy as np

from simcam.runtime.threads import map_in_order

from ...model.mri.kspace import Kspace
from ...model.mri.noise import estimated_noise, from_outer_samples, from_patch_rank, radii, robust_rms
from ...model.mri.terms import Terms
from ...model.problem import UNDERSTATED
from ..correction import NOTHING, Correction, Estimate


class Noise(Correction[Terms]):
    """The RMS noise of one complex sample, in the samples' units. A sound noise scan needs no estimate."""

    name = "noise"
    required = True

    def checked(self, data: Terms, value: Any) -> float | np.ndarray:
        places = len(data.kspace.places)
        expected = "an RMS of at least 0" + f", or one for each of the {places} slices" * (places > 1)
        return self.array(value, expected, [(), (places,)], 0, 1e6 * data.kspace.unit)

    def estimate(self, data: Terms) -> Estimate:
        kspace, note = data.kspace, None
        if kspace.typical.noise_scan is not None and not (note := _contradiction(kspace)):
            return NOTHING
        levels = kspace.unit * np.array(
            map_in_order(lambda place: estimated_noise(kspace, place), len(kspace.places))
        )
        return self.found(levels if len(levels) > 1 else levels.item())._replace(note=note)

    def apply(self, data: Terms, value: float | np.ndarray) -> Terms:
        return data._replace(noise=np.broadcast_to(value / data.kspace.unit, len(data.kspace.places)))


def _contradiction(kspace: Kspace) -> str | None:
    """Why the noise scan is far too weak to be of these samples, if it is.

    Fine detail fades outwards, and several coils agree on it. A floor that does neither is noise.
    """
    scan = kspace.centred(kspace.typical)
    assert scan.noise_scan is not None
    stated = robust_rms(scan.noise_scan)
    if scan.n_coils == 1 or (outer := from_outer_samples(scan.samples, radii(scan))) <= UNDERSTATED * stated:
        return None
    level = estimated_noise(kspace, kspace.strongest)
    if scan.mask is None:
        from ...model.mri.centre import noise_in_overlap

        disagreement = noise_in_overlap(scan.samples, kspace.points(scan) * kspace.zoom)
    else:
        disagreement = from_patch_rank(kspace.own_region(kspace.typical))
    if not (stated and level > max(UNDERSTATED * stated, outer / 2) and level / 2 < disagreement < np.inf):
        return None
    return (
        f"the samples hold {level / stated:.0f} times the noise scan's noise, so its level was not believed"
    )
