"""The few planes of a 3-D scan at which coil maps are estimated, since they are smooth across planes too."""

import itertools
from collections.abc import Callable

import numpy as np

from simcam.runtime.threads import map_over

from ...model.mri.kspace import Kspace
from .espirit import Eigenmaps

KNOTS = 32  # a little more than the points that a volume's maps have along each axis
ALIKE = 0.01  # the squared angle between two knots' maps up to which a straight line errs by less than noise


def knots(kspace: Kspace) -> list[int]:
    """Those planes, or every place of any other scan."""
    count = len(kspace.places)
    if kspace.scan.axes.get("plane") != count or count <= KNOTS:
        return list(range(count))
    return np.linspace(0, count - 1, KNOTS).round().astype(int).tolist()


def calibrated(kspace: Kspace, calibrate: Callable[[int], Eigenmaps]) -> dict[int, Eigenmaps]:
    """The maps of the knots, and of every place between two that differ, as where the object ends."""

    def each_of(places: list[int]) -> dict[int, Eigenmaps]:
        return dict(zip(places, map_over(calibrate, places), strict=True))

    found = each_of(knots(kspace))
    gaps = [(a, b) for a, b in itertools.pairwise(found) if b > a + 1 and not _alike(found[a], found[b])]
    found |= each_of([place for before, after in gaps for place in range(before + 1, after)])
    return dict(sorted(found.items()))


def _alike(one: Eigenmaps, other: Eigenmaps) -> bool:
    ours, theirs = (
        each.vectors[0] / np.linalg.norm(each.vectors[0], axis=0).clip(1e-12) for each in (one, other)
    )
    weights = np.maximum(one.brightness, other.brightness) ** 2
    return bool(
        np.sum(weights * (1 - np.abs((ours.conj() * theirs).sum(axis=0)) ** 2)) < ALIKE * weights.sum()
    )


def fill_between(places: list[int], vectors: np.ndarray, eigenvalues: np.ndarray) -> None:
    """Complete the arrays of `CoilMaps` between the calibrated `places`.

    Further sets share no phase from place to place, so each takes the nearest.
    """
    for before, after in itertools.pairwise(places):
        for place in range(before + 1, after):
            share = (place - before) / (after - before)
            nearest = before if share < 0.5 else after
            vectors[place], eigenvalues[place] = vectors[nearest], eigenvalues[nearest]
            vectors[place, 0] = (1 - share) * vectors[before, 0] + share * vectors[after, 0]
