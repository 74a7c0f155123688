"""The few planes of a 3-D scan at which coil maps are estimated, since they are smooth across planes too."""

import itertools
import math

import numpy as np

from .espirit import GRIDS
from .kspace import Kspace


def knots(kspace: Kspace) -> list[int]:
    """Those places. They are about as close as the points within a plane, and are all of any other scan."""
    count = len(kspace.places)
    spread = np.linspace(0, count - 1, GRIDS[2]).round().astype(int).tolist()
    if kspace.scan.axes.get("plane") != count or count < 1.5 * len(spread):
        return list(range(count))
    alike = len({kspace.regions(place).shape for place in range(count)}) == 1
    return spread if alike else list(range(count))


def neighbours(knot: int, knots: list[int]) -> list[int]:
    """The places that calibrate a knot. They reach almost to the next, where an object may begin."""
    reach = math.ceil(knots[-1] / max(len(knots) - 1, 1)) - 1
    return np.unique(np.clip([knot - reach, knot, knot + reach], 0, knots[-1])).tolist()


def fill_between(knots: list[int], vectors: np.ndarray, eigenvalues: np.ndarray) -> None:
    """Complete the arrays of `CoilMaps`. Further sets share no phase, so each place takes the nearest."""
    for before, after in itertools.pairwise(knots):
        for place in range(before + 1, after):
            share = (place - before) / (after - before)
            nearest = before if share < 0.5 else after
            vectors[place], eigenvalues[place] = vectors[nearest], eigenvalues[nearest]
            vectors[place, 0] = (1 - share) * vectors[before, 0] + share * vectors[after, 0]
