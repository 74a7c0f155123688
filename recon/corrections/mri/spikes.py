"""Points of k-space that hold no signal of the object: spikes, and lines that were never filled."""

from dataclasses import replace
from typing import Any

import numpy as np

from scenes.errors import InputError
from simcam.mri.acquisition import MRIAcquisition
from simcam.mri.imaging import root_sum_of_squares
from simcam.runtime.threads import map_in_order

from ...model.mri.noise import radii
from ...model.mri.terms import Terms
from ...model.statistics import quantile
from ..correction import NOTHING, Correction, Estimate

CANDIDATES, MOST_SPIKES = 8, 200  # each spike that is found earns two more candidates
REACH = 3  # samples each way; coils and the object's edge spread any true peak further than one sample
SPIKE = 30.0  # times the power of the strongest neighbour; noise alone never comes near
CENTRE = 6  # samples from the middle, within which k-space really is peaked
FEWEST = 16  # samples in each of those places


class Spikes(Correction[Terms]):
    """Points far above their neighbours, and those of empty lines, each as (image, row, col)."""

    name = "spikes"

    def checked(self, data: Terms, value: Any) -> np.ndarray:
        if not data.kspace.is_cartesian:
            raise InputError(f"{self.name} is for Cartesian k-space; leave it out")
        sizes = data.kspace.scan.n_parts, *data.kspace.grid
        expected = f"a list of (image, row, col) within {sizes}"
        spikes = self.array(value, expected, [(3,), (None, 3)], 0, max(sizes), whole=True).reshape(-1, 3)
        if (outside := (spikes >= sizes).any(axis=1)).any():
            raise self.refusal(expected, tuple(spikes[outside][0].tolist()))
        return spikes

    def estimate(self, data: Terms) -> Estimate:
        kspace = data.kspace
        if not kspace.is_cartesian:
            return NOTHING
        found = map_in_order(lambda i: _spikes(kspace.centred(kspace.image(i))), kspace.scan.n_parts)
        spikes = [
            (number, *np.add(place, kspace.echo) % kspace.grid)
            for number, places in enumerate(found)
            for place in places
        ]
        return self.found(np.array(spikes)) if spikes else NOTHING

    def apply(self, data: Terms, value: np.ndarray) -> Terms:
        def without(number: int, scan: MRIAcquisition) -> MRIAcquisition:
            if not len(own := value[value[:, 0] == number, 1:]):
                return scan
            mask = scan.mask.copy()
            mask[tuple(own.T)] = False
            return replace(scan, samples=scan.samples[:, mask[scan.mask]], mask=mask)

        return data._replace(kspace=data.kspace.then(without))

    def describe(self, data: Terms, value: np.ndarray) -> str:
        return f"{len(value)} point(s) of k-space were taken for spikes or empty lines, and were left out"


def _spikes(scan: MRIAcquisition) -> list[tuple[int, int]]:
    places = np.flatnonzero(scan.mask)
    (down, across), power = (side // 2 for side in scan.grid), np.zeros(scan.grid, np.float32)
    power[scan.mask] = own = root_sum_of_squares(scan.samples) ** 2
    if own.size <= 20 * FEWEST:
        return []

    def around(row: int, col: int) -> np.ndarray:
        return power[max(row - REACH, 0) : row + REACH + 1, max(col - REACH, 0) : col + REACH + 1]

    spikes, typical, heights = list[tuple[int, int]](), quantile(own, 0.9), own * radii(scan)
    highest = np.argpartition(heights, -MOST_SPIKES)[-MOST_SPIKES:]
    for tried, index in enumerate(highest[np.argsort(-heights[highest])]):
        if tried >= CANDIDATES + 2 * len(spikes):
            break
        (row, col), allowed = divmod(int(places[index]), scan.grid[1]), own[index] / SPIKE
        # A real grating has a second peak on the other side of the centre.
        if (
            allowed > typical / 4
            and max(abs(row - down), abs(col - across)) > CENTRE
            and allowed > np.sort(around(row, col), axis=None)[-2]
            and allowed > around(2 * down - row, 2 * across - col).max(initial=0)
        ):
            spikes.append((row, col))
    if own.all():
        return spikes
    rows = [place[::-1] for place in _empty_lines(power.T, scan.mask.T)]
    return spikes + _empty_lines(power, scan.mask) + rows


def _empty_lines(power: np.ndarray, mask: np.ndarray) -> list[tuple[int, int]]:
    """The points of columns that were never filled. A loud line could be a grating's, so it stays."""
    cols = np.flatnonzero(np.count_nonzero(mask, axis=0) >= FEWEST)
    filled = np.flatnonzero(power.any(axis=0))
    empty = np.setdiff1d(cols, filled)
    if not filled.size or 4 * empty.size > cols.size:  # as of an ideal chart
        return []
    inner = empty[(empty > filled[0]) & (empty < filled[-1])]  # the others are padding
    return [(int(row), int(col)) for col in inner for row in np.flatnonzero(mask[:, col])]
