"""What `nyquist_ghost` leaves where eddy currents bend the phase along the readout."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.polynomial.polynomial import polyvander

from scenes.errors import InputError
from simcam.mri.acquisition import MRIAcquisition
from simcam.mri.fourier import to_image
from simcam.runtime.threads import map_in_order

from ...model.fit import Evidence
from ...model.mri.terms import Terms
from ..correction import Calibration, Correction, Estimate
from .echo_lines import ghost_edges, row_places, without_ghost
from .nyquist_ghost import DRIFTED, NyquistGhost

TERMS = 4


class GhostCurvature(Correction[Terms]):
    """A further phase of the forward lines, as a cubic in `row_places` with its lowest power first."""

    name = "ghost_curvature"

    def checked(self, data: Terms, value: Any) -> np.ndarray:
        if data.kspace.typical.echo_train is None:
            raise InputError(f"{self.name} is for echo-planar scans; leave it out")
        images = data.kspace.scan.n_parts
        expected = f"radians for each of {TERMS} powers, or those as ({images} images, {TERMS})"
        return self.array(value, expected, [(TERMS,), (images, TERMS)])

    def propose(self, calibration: Calibration[Terms], evidence: Evidence) -> Iterator[Estimate]:
        if not (calibration.lacks(self.name) and NyquistGhost.name in calibration.model.estimated):
            return
        kspace = calibration.before[self.name].kspace
        if _cubic(kspace.image(calibration.model.probe)).any():
            cubics = np.array(map_in_order(lambda number: _cubic(kspace.image(number)), kspace.scan.n_parts))
            yield self.guessed(cubics if len(cubics) > 1 else cubics[0])

    def apply(self, data: Terms, value: np.ndarray) -> Terms:
        cubics = np.broadcast_to(value, (data.kspace.scan.n_parts, TERMS))

        def mended(number: int, scan: MRIAcquisition) -> MRIAcquisition:
            return without_ghost(scan, lambda places: polyvander(places, TERMS - 1) @ cubics[number])

        return data._replace(kspace=data.kspace.then(mended))

    def describe(self, data: Terms, value: np.ndarray) -> str:
        return "the phase of the echo-planar ghost bends along the readout, which was allowed for"


def _cubic(scan: MRIAcquisition) -> np.ndarray:
    """The one that leaves the fewest edges, or zeros if it is within the bias of that measure."""
    from scipy.optimize import minimize

    assert scan.echo_train is not None
    kspace, powers = scan.kspace(), polyvander(row_places(scan.grid[0]), TERMS - 1)
    if (edges := ghost_edges(kspace, scan.echo_train.directions * scan.mask.any(axis=0))) is None:
        return np.zeros(TERMS)
    # In a basis that is orthonormal over the object, a vector's length is its RMS phase.
    energies = np.square(np.abs(to_image(kspace, [1])), dtype=float).sum(axis=(0, 2))
    to_powers = np.linalg.pinv(np.linalg.qr(powers * np.sqrt(energies / energies.sum())[:, None], "r"))
    found = minimize(lambda terms: np.log(edges(powers @ to_powers @ terms).sum()), np.zeros(TERMS)).x
    return to_powers @ found * (np.linalg.norm(found) > DRIFTED)
