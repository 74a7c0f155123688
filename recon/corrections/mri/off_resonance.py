"""The correction for a field that is off resonance, and its map from a scan's own echoes."""

from typing import Any

import numpy as np

from scenes.errors import InputError
from simcam.mri.shots import is_timed, seconds_after_echo

from ...model.mri.kspace import Kspace, turned
from ...model.mri.terms import Terms, on_solved_grid
from ..correction import NOTHING, Correction, Estimate

LONG = 0.005  # seconds; in so long a readout, the 50 Hz of a fair shim turn a pixel by a quarter
MOST_TURNS = 30  # of off-resonance across the image in one readout; the cost grows with them
SMOOTHING = 1 / 64  # of the field of view; a field varies slowly, and its noise would blur the image
WIDER = 4  # times that, for the places that hold too little signal
FAINT = 0.02  # of the object's typical power
COHERENT = 0.9  # the share of the phase between echoes that a smooth field must explain; fat has its own


class OffResonance(Correction[Terms]):
    """A field map in hertz. The image's phase is that at the echo."""

    name = "off_resonance"

    def checked(self, data: Terms, value: Any) -> float | np.ndarray:
        kspace = data.kspace
        if not is_timed(kspace.typical):
            raise InputError(
                f"{self.name} needs the time of each sample, which these data do not state; "
                "pass dwell= to simcam.from_kspace, and the echo-planar lines of an array as a trajectory"
            )
        grids, places = {kspace.typical.shape, kspace.grid}, len(kspace.places)
        expected = f"hertz as one number, or on the image's grid of {kspace.typical.shape}"
        expected += f" for all the {places} slices or for each" * (places > 1)
        hertz = self.array(value, expected, [(), *grids, *((places, *grid) for grid in grids)])
        if (turns := np.ptp(hertz) * np.ptp(seconds_after_echo(kspace.typical))) > MOST_TURNS:
            raise InputError(
                f"this field map spans {turns:.3g} turns in one readout, over the limit of {MOST_TURNS}; "
                "check that it is in hertz, and the dwell in seconds"
            )
        return hertz

    def estimate(self, data: Terms) -> Estimate:
        """A value needs an image, so it comes later. Some blur and all distortion go unseen."""
        if (seconds := readout_seconds(data.kspace) or 0) < LONG:
            return NOTHING
        effect = f"whatever is over {0.25 / seconds:.0f} Hz off resonance is blurred"
        if data.kspace.scan.part(0).echo_train is not None:
            effect = f"every {1 / seconds:.3g} Hz off resonance moves things by about a pixel"
        return Estimate(
            note=f"each readout lasts {1e3 * seconds:.3g} ms, so {effect}; "
            "give off_resonance if you have a field map"
        )

    def apply(self, data: Terms, value: float | np.ndarray) -> Terms:
        kspace = data.kspace
        if np.ndim(value):
            return data._replace(field=on_solved_grid(np.asarray(value), kspace).reshape(-1, *kspace.grid))
        return data._replace(
            kspace=kspace.then(lambda _, scan: turned(scan, 2 * np.pi * value * seconds_after_echo(scan)))
        )

    def describe(self, data: Terms, value: float | np.ndarray) -> str:
        if not np.ndim(value):
            return f"an even off-resonance of {value:.3g} Hz was allowed for"
        return f"off-resonance of up to {np.abs(value).max():.3g} Hz was allowed for"


def field_between(
    first: np.ndarray, second: np.ndarray, seconds: float
) -> tuple[np.ndarray, np.ndarray] | None:
    """Hertz, from the images of two echoes so far apart, and how much each pixel's counts.

    None if no smooth field explains their phases. One that wraps is unwrapped about its typical value.
    """
    from scipy.ndimage import gaussian_filter
    from skimage.restoration import unwrap_phase

    product, sigma = first * second.conj(), np.maximum(SMOOTHING * np.array(first.shape), 0.7)
    power, smooth = gaussian_filter(np.abs(product), sigma), gaussian_filter(product, sigma)
    if not power.any() or np.abs(smooth).sum() < COHERENT * power.sum():
        return None
    weights = np.minimum(power / np.average(power, weights=power), 1)
    phase = (
        unwrap_phase(np.ma.array(np.angle(smooth), mask=weights < FAINT).squeeze(), rng=0)
        .filled(0)
        .reshape(power.shape)
    )
    phase -= 2 * np.pi * np.round(np.average(phase, weights=weights) / (2 * np.pi))
    known, filled, doubt = weights * (weights >= FAINT), np.average(phase, weights=weights), FAINT / 10
    for spread in (WIDER**2 * sigma, WIDER * sigma):
        filled = (gaussian_filter(known * phase, spread) + doubt * filled) / (
            gaussian_filter(known, spread) + doubt
        )
    return (known * phase + doubt * filled) / (known + doubt) / (2 * np.pi * seconds), known


def readout_seconds(kspace: Kspace) -> float | None:
    """How long a field has to blur or bend the image, if known. Plain Cartesian lines hardly feel it."""
    stored, scan = kspace.scan.part(0), kspace.typical
    if stored.mask is not None and stored.echo_train is None:
        return 0.0
    return float(np.ptp(seconds_after_echo(scan))) if is_timed(scan) else None
