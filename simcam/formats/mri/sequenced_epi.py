"""The lines of a Pulseq sequence's echo trains, whether each has a readout of its own or all share one."""

from contextlib import AbstractContextManager
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from .echo_planar import FEWEST_TURNS, Regridded
from .header import Header, Space
from .pulseq import ON_GRID, Sequence
from .readouts import NAVIGATOR, NOISE, PHASE_CORRECTION, REVERSED, Readouts, Record

LEVEL = 0.6  # of all samples lie on a line; blips take up the rest, and a zigzag path has no lines at all
NEARLY_SQUARE = 0.05
OVERSAMPLED = 0.7  # cycles per field of view; lines with no wider gap keep twice the field of view


class Line(NamedTuple):
    """Some samples of one of the sequence's readouts."""

    readout: int
    span: slice


class Trains(NamedTuple):
    """A record for each line, on a grid, with its `points` and the `sequence` that describes them so."""

    readouts: Readouts
    points: list[np.ndarray]
    sequence: Sequence


class _Cut(Readouts):
    """Each line as a record, with its positions along the readout."""

    def __init__(self, whole: Readouts, lines: list[Line], positions: list[np.ndarray]) -> None:
        self._whole, self._lines, self._positions = whole, lines, positions
        self.heads = whole.heads[[line.readout for line in lines]]
        self.heads["samples"] = [len(each) for each in positions]

    def naming(self) -> AbstractContextManager:
        return self._whole.naming()

    def load(self, batch: np.ndarray) -> list[Record]:
        numbers = np.unique([self._lines[index].readout for index in batch])
        loaded = dict(zip(numbers.tolist(), self._whole.load(numbers), strict=True))
        lines = ((self._lines[index], self._positions[index]) for index in batch)
        return [(loaded[readout][0][:, span], own[:, None]) for (readout, span), own in lines]


def echo_trains(whole: Readouts, points: list[np.ndarray], sequence: Sequence) -> Trains | None:
    """Return None unless the sequence reads one line after another with no pulse between them."""
    image = np.flatnonzero(whole.has_image())
    steps = np.concatenate([np.diff(points[index][:, :2], axis=0) for index in image[:FEWEST_TURNS]])
    along = int(np.abs(steps).sum(axis=0).argmax())
    has_signal = whole.has_image() | whole.flagged(NAVIGATOR)
    turns = np.count_nonzero(np.diff(np.sign(np.diff(points[image[0]][:, along]))))
    if turns < FEWEST_TURNS and not (np.diff(sequence.excitation[image]) == 0).any():
        return None
    lines = [
        Line(index, span)
        for index, own in enumerate(points)
        for span in (_level_runs(own, along) if has_signal[index] else [slice(None)])
    ]
    source = np.array([line.readout for line in lines], int)
    paths, signal = [points[readout][span] for readout, span in lines], has_signal[source]
    kept = sum(len(each) for each, is_line in zip(paths, signal, strict=True) if is_line)
    if kept < LEVEL * sum(len(points[index]) for index in np.flatnonzero(has_signal)):
        return None
    places = np.array([np.median(each, axis=0) for each in paths])
    follows = (np.diff(sequence.excitation[source]) == 0) & (np.diff(sequence.refocusings[source]) == 0)
    moves = np.abs(np.diff(np.delete(places, along, axis=1), axis=0)).max(axis=1) > 2 * ON_GRID
    if not (follows & moves & signal[1:] & signal[:-1]).any():
        return None

    cut = _Cut(whole, lines, [each[:, along] for each in paths])
    chosen = np.flatnonzero(signal)
    is_navigator = cut.flagged(NAVIGATOR) | _repeats_of_the_centre(places[:, 1 - along], follows & ~moves)
    cut.heads["flags"][is_navigator & ~cut.flagged(NOISE)] |= np.uint64(PHASE_CORRECTION)
    step = (
        0.5 if max(np.abs(np.diff(paths[index][:, along])).max() for index in chosen) < OVERSAMPLED else 1.0
    )
    length = int(_matrix(paths[chosen[len(chosen) // 2]][:, along], places[chosen, 1 - along]) / step)
    space = Space((length, 1, 1), (0, 0, 0))
    readouts = Regridded(cut, Header(space, space, (), readout_step=step), chosen)
    times = [sequence.times[readout][span] for readout, span in lines]
    for index in chosen.tolist():
        middle = times[index][np.abs(paths[index][:, along]).argmin()]
        way = -1 if readouts.heads["flags"][index] & np.uint64(REVERSED) else 1
        paths[index], times[index] = np.tile(places[index], (length, 1)), np.full(length, middle)
        paths[index][:, along] = step * (np.arange(length) - length // 2)[::way]
        readouts.heads["since_excitation"][index] = middle
    by_line = {name: getattr(sequence, name)[source] for name in ("excitation", "refocusings", "height")}
    labels = {name: values[source] for name, values in sequence.labels.items()}
    return Trains(readouts, paths, sequence._replace(times=times, labels=labels, **by_line))


def _matrix(along: np.ndarray, heights: np.ndarray) -> int:
    """The image's side along the lines. Ramps blur where they end, so one that is nearly square is square."""
    side, other = (2 * int(np.ceil(np.abs(each).max() - ON_GRID)) for each in (along, heights))
    return max(2, other if abs(side - other) <= NEARLY_SQUARE * other else side)


def _level_runs(points: np.ndarray, along: int) -> list[slice]:
    """Cut a readout where it turns back, and keep of each piece what lies on one line."""
    ways = np.sign(np.diff(points[:, along]))
    ends = np.r_[0, np.flatnonzero(np.diff(ways)) + 2, len(points)].tolist()
    runs = []
    for start, stop in pairwise(ends):
        sideways = np.delete(points[start:stop], along, axis=1)
        if stop - start > np.diff(ends).max() / 2:
            level = np.flatnonzero(np.abs(sideways - np.median(sideways, axis=0)).max(axis=1) < ON_GRID)
            if level.size > 1 and np.ptp(level) < level.size:
                runs.append(slice(start + level[0], start + level[-1] + 1))
    return runs


def _repeats_of_the_centre(heights: np.ndarray, stays: np.ndarray) -> np.ndarray:
    """Navigators that carry no label. `stays` says which lines are read again, straight after themselves."""
    return (np.r_[stays, False] | np.r_[False, stays]) & (np.abs(heights) < 0.5 + ON_GRID)
