"""A coil that gives only noise."""

from dataclasses import replace
from typing import Any

import numpy as np

from simcam.mri.acquisition import MRIAcquisition

from ...model.mri.kspace import with_coil_arrays
from ...model.mri.noise import radii
from ...model.mri.terms import Terms
from ..correction import NOTHING, Correction, Estimate
from .spikes import FEWEST

DEAD, ALIVE = 2.0, 20.0  # a coil's power at the centre of k-space, over that at the edge


class DeadCoils(Correction[Terms]):
    """Coils with no more power at the centre than at the edge, and more noise than the rest.

    A quiet coil with no signal does no harm, and a noise scan already discounts a loud one.
    """

    name = "dead_coils"

    def checked(self, data: Terms, value: Any) -> np.ndarray:
        count = len(data.kspace.coils)
        expected = f"the numbers of some of the {count} coils, from 0"
        dead = np.unique(self.array(value, expected, [(), (None,)], 0, count - 1, whole=True))
        if len(dead) == count:
            raise self.refusal(expected, "all of them")
        return dead

    def estimate(self, data: Terms) -> Estimate:
        kspace, scan = data.kspace, data.kspace.typical
        if scan.n_coils == 1 or scan.noise_scan is not None or scan.samples.shape[1] < 20 * FEWEST:
            return NOTHING
        # A coil that is far from one slice may be close to another.
        dead = _dead_coils(kspace.centred(scan))
        for place in range(len(kspace.places)):
            if not dead.any():
                return NOTHING
            dead &= ~_has_signal(*_powers(kspace.centred(kspace.middle_frame(place))))
        return self.found(np.flatnonzero(dead)) if dead.any() else NOTHING

    def apply(self, data: Terms, value: np.ndarray) -> Terms:
        kept = np.delete(data.kspace.coils, value)
        kspace = data.kspace.then(lambda _, scan: with_coil_arrays(scan, lambda values: values[kept]))
        return data._replace(kspace=replace(kspace, coils=kept))

    def describe(self, data: Terms, value: np.ndarray) -> str:
        return (
            f"coil(s) {', '.join(map(str, value))} (from 0) were taken to hold only noise, and were left out"
        )


def _powers(scan: MRIAcquisition) -> tuple[np.ndarray, np.ndarray]:
    """Each coil's, at the centre of k-space and at its edge."""
    count = scan.samples.shape[1]
    order = np.argpartition(radii(scan), [min(FEWEST, count - 1), count - 1 - count // 10])
    centre, edge = (
        np.mean(np.abs(scan.samples[:, at]) ** 2, axis=1)
        for at in (order[:FEWEST], order[-len(order) // 10 :])
    )
    return centre, edge


def _has_signal(centre: np.ndarray, edge: np.ndarray) -> np.ndarray:
    return centre > ALIVE * edge


def _dead_coils(scan: MRIAcquisition) -> np.ndarray:
    centre, edge = _powers(scan)
    alive = _has_signal(centre, edge)
    return (centre < DEAD * edge) & (edge > DEAD * np.median(edge[alive])) if alive.any() else alive
