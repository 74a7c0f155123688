"""Readings that have slipped against their frames, and the detector's polarity.

A reference is a dark, an all-on and a dark frame, which no pattern resembles, and a pair's two readings
sum to the whole light. Together they show which reading belongs to which frame.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy  # loads ndimage on first use

from simcam.spc.sequence import ALL_ON, DARK, PATTERN, FrameSequence

from ...model.statistics import evened

MOST_SHIFT = 8  # frames
DISTINCT = 10.0  # references must stand this many times their noise high before they are believed
SHAPED = 0.6  # of the usual height: a reference's shape is still there, whatever the source did
SHAPED_IN_A_FILM = 0.02  # there the scene itself may brighten or darken
FEWEST_LEVELS = 32  # among fewer, as from a dark scene, readings look like references by chance
# Costs are like log-likelihoods. A slip must win over a misplaced reference, but not over a few odd pairs.
MISPLACED, SLIP, SURE = 40.0, 25.0, 6.0
RUN = 24  # pairs whose sums are compared with those of the readings between them
STEADIER = 3.0  # times; chance stays below 2 in runs of that length
AGREEMENT = 4.0  # standard deviations
UNSURE = 8  # frames
SMOOTHING = 31  # readings over which the source's level is taken as steady
UNKNOWN = -1  # in place of the number of a frame's reading


class Verdict(NamedTuple):
    """`sources` numbers each frame's reading, if any has slipped."""

    sources: np.ndarray | None = None
    lost: bool = False  # no alignment puts the references where they were shown


class _Peaks(NamedTuple):
    """How much each reading but the outer two looks like a reference, and the references' usual height."""

    height: float
    shape: np.ndarray
    noise: float


def reference_polarity(readings: np.ndarray, sequence: FrameSequence) -> int:
    """-1 if the all-on frames read lower than the dark ones, 1 if higher, and 0 if they cannot tell."""
    whites = _whites(sequence)
    if whites.size < 2:
        return 0
    peaks = {polarity: _peaks(polarity * readings, whites.size) for polarity in (1, -1)}
    polarity = max(peaks, key=lambda sign: peaks[sign].height)
    height, shape, _ = peaks[polarity]
    # A few references may have been lost to a slip.
    return polarity if height > 0 and np.quantile(shape[whites - 1], 0.25) > SHAPED * height else 0


def follow_references(readings: np.ndarray, sequence: FrameSequence, paired: bool, moving: bool) -> Verdict:
    """Look for each reference where it should be, and if one is not there, follow the slips."""
    whites = _whites(sequence)
    if whites.size < 2:
        return Verdict()
    shaped, searches = SHAPED_IN_A_FILM if moving else SHAPED, []
    for polarity in (1, -1):
        searches.append(peaks := _peaks(polarity * readings, whites.size))
        if peaks.height > 0 and peaks.shape[whites - 1].min() > shaped * peaks.height:
            return Verdict()
    height, shape, noise = max(searches, key=lambda search: search.height)
    if height <= max(DISTINCT * noise, 0.1 * np.ptp(readings)) or np.unique(readings).size < FEWEST_LEVELS:
        return Verdict()

    missing = np.pad(1 - (shape / (shaped * height)).clip(0, 1), 1, constant_values=0.1)
    shifts = np.arange(-MOST_SHIFT, MOST_SHIFT + 1)
    costs = _pair_costs(readings, sequence, shifts) if paired else np.zeros((len(readings), shifts.size))
    costs[whites] += MISPLACED * missing.take(whites[:, None] + shifts, mode="clip")
    slips, known = _follow(costs, shifts)
    if np.mean(missing.take(whites + slips[whites], mode="clip") > 0.5) > 0.25:
        return Verdict(lost=True)
    return Verdict(_sources(slips, known) if slips.any() else None)


def pairs_slip(readings: np.ndarray) -> bool:
    """Whether, in some run, neighbours from different pairs have steadier sums than the pairs do."""
    changes = np.abs(readings[3:] + readings[2:-1] - readings[1:-2] - readings[:-3])
    runs = changes[: changes.size // (2 * RUN) * 2 * RUN].reshape(-1, RUN, 2)
    own, across = np.partition(runs, RUN // 2, axis=1)[:, RUN // 2].T
    return bool(np.mean(own > STEADIER * across + 1e-6 * np.ptp(readings)) > 0.1) if own.size else False


def pair_alignment(readings: np.ndarray, sequence: FrameSequence, shift: int) -> np.ndarray:
    """Follow pairs that slip by one, which cannot show whether a reading was added (+1) or lost (-1)."""
    shifts = np.array([0, shift])
    return _sources(*_follow(_pair_costs(readings, sequence, shifts), shifts))


def shift_from(first: int, count: int, shift: int) -> np.ndarray:
    """Every frame from the `first` on has slipped. Where it happened is known only roughly."""
    frames = np.arange(count)
    return _sources(shift * (frames >= first), np.abs(frames - first) >= UNSURE * (first > 0))


def slips_in(residual: np.ndarray, predicted: np.ndarray) -> Iterator[tuple[int, int]]:
    """Yield (first value, shift) where an image's residual is what it predicts for a neighbour."""

    left, expected = evened(residual), evened(predicted)
    for shift in (1, -1):
        after = np.cumsum((np.roll(left, -shift) * expected)[::-1])[::-1]
        scores = after / np.arange(after.size, 0, -1).clip(min=4 * RUN) ** 0.5
        if scores.max() > AGREEMENT:
            yield int(scores.argmax()), shift


def _whites(sequence: FrameSequence) -> np.ndarray:
    """The all-on frames that lie between two dark ones."""
    whites, darks = sequence.where(ALL_ON), sequence.where(DARK)
    return whites[np.isin(whites - 1, darks) & np.isin(whites + 1, darks)]


def _peaks(readings: np.ndarray, count: int) -> _Peaks:
    uneven = np.abs(readings[2:] - readings[:-2])
    shape = readings[1:-1] - (readings[2:] + readings[:-2]) / 2 - uneven
    best = np.argpartition(shape, -count)[-count:]
    return _Peaks(float(np.median(shape[best])), shape, float(np.median(uneven[best])))


def _sources(shifts: np.ndarray, known: np.ndarray) -> np.ndarray:
    """The number of each frame's reading."""
    sources = np.arange(shifts.size) + shifts
    return np.where(known & (sources >= 0) & (sources < shifts.size), sources, UNKNOWN)


def _pair_costs(readings: np.ndarray, sequence: FrameSequence, shifts: np.ndarray) -> np.ndarray:
    """For each frame and shift, how far the sum of a pair that starts there is from the local level."""
    sums = readings[:-1] + readings[1:]
    squares = (sums - scipy.ndimage.median_filter(sums, SMOOTHING, mode="mirror")) ** 2
    surprise = (
        np.log1p(squares / (4 * np.quantile(squares, 0.3) + 1e-12 * np.ptp(readings) ** 2 + 1e-300)) / 2
    )
    costs, firsts = np.zeros((len(readings), shifts.size)), sequence.where(PATTERN)[::2]
    costs[firsts] = surprise.clip(max=SURE).take(firsts[:, None] + shifts, mode="clip")
    return costs


def _follow(costs: np.ndarray, shifts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The cheapest path through the shifts (Viterbi), and where no other costs about as little."""
    forward, backward = np.empty_like(costs), np.empty_like(costs)
    for totals, steps, total in (
        (forward, costs, SURE * 1.5 * (shifts != 0)),
        (backward[::-1], costs[::-1], 0 * shifts),
    ):
        for index, cost in enumerate(steps):
            total = totals[index] = np.minimum(total, total.min() + SLIP) + cost
    through = forward + backward - costs
    best, (least, next_least) = shifts[through.argmin(axis=1)], np.partition(through, 1, axis=1)[:, :2].T
    unsure = (next_least - least < SURE) | (np.diff(best, append=best[-1]) != 0)
    return best, ~scipy.ndimage.binary_dilation(unsure)
