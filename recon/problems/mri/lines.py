"""One image's residual, line by line: the signs that some shots disagree with the rest."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy.fft

from simcam.mri.acquisition import MRIAcquisition
from simcam.mri.shots import column_shots, readout_of

from ...residuals import Residuals
from ..signs import Sign, departures, marking, quantile, unmarked
from .encoding import Encoding
from .noise import radii

RINGS = 24  # narrower near the centre, where the signal falls fast
FEWEST_LINES = 12  # among fewer, none can stand out
RIM = 12  # one line in so many, at each end of k-space
FAINT = 1e-4  # of the mean power of a sample; a residual below this harms no image
HARMFUL = 0.04  # of the signal; the coil maps and the prior miss less along the axes of k-space
OUTLYING, OF_ITS_OWN = 15.0, 0.05  # times the ring's residual power, plus this share of the sample's own
# The thresholds, each a little above what any sound scan of the calibration reached. Shots off the grid all
# cross the centre, so they are judged by how much their gains differ and not by how surely.
UNEVEN, JUMP, GAIN, SPIKY, TONE = 3.1, 7.5, 0.027, 0.33, 18.0
BETWEEN_SHOTS = (
    "the object may have moved, or the gain, phase or timing may change from shot to shot, which gives ghosts"
)


class Lines(NamedTuple):
    """Samples grouped into shots, columns or rows: each one's `line`, and its place `along` that."""

    unit: str
    numbers: np.ndarray
    line: np.ndarray
    along: np.ndarray

    def sums(self, values: np.ndarray) -> np.ndarray:
        if np.iscomplexobj(values):
            return self.sums(values.real) + 1j * self.sums(values.imag)
        return np.bincount(self.line, values, self.numbers.size)

    def trace(self, name: str, values: np.ndarray) -> Residuals:
        return unmarked(name, self.unit, self.numbers, values)


class Samples:
    """The powers of an image's data and residual over all coils, and what is usual at each radius."""

    def __init__(
        self, encoding: Encoding, data: np.ndarray, residual: np.ndarray, echo: tuple[int, int]
    ) -> None:
        self.encoding, self.data = encoding, data
        self.power, self.left = _power(data), _power(residual)
        self.floor = FAINT * float(self.power.mean()) + 1e-30
        radius = radii(encoding.scan) ** 0.25
        self._ring = (radius * ((RINGS - 0.01) / (radius.max() or 1))).astype(np.intp)
        self._counts = np.bincount(self._ring).clip(min=1)
        self.usual_left = self._usual(self.left + self.floor)
        self._groupings = list(_groupings(encoding.scan, echo))

    def less_ring_means(self, values: np.ndarray) -> np.ndarray:
        return values - (np.bincount(self._ring, values) / self._counts).astype(np.float32)[self._ring]

    def _usual(self, power: np.ndarray) -> np.ndarray:
        density = 1 if self.encoding.model.density is None else self.encoding.model.density
        return power * np.exp(-self.less_ring_means(np.log(power / density, dtype=np.float32)))

    def by_shot(self) -> np.ndarray:
        """The RMS residual of each shot in turn, over the usual."""
        scan, shots = self.encoding.scan, self._groupings[0].line
        shots = shots if scan.mask is None else column_shots(scan)[shots]
        return np.sqrt(np.bincount(shots, (self.left + self.floor) / self.usual_left) / np.bincount(shots))

    def signs(self, stiff: np.ndarray) -> Iterator[Sign]:
        predicted = self.data - stiff
        overlap, own = np.einsum("cn,cn->n", predicted.conj(), stiff), _power(predicted)
        # Only its angle counts, so that the outer samples have a say too. The prior turns whole rings alike.
        turn = overlap / (np.abs(overlap) + np.float32(1e-30))
        turn = self.less_ring_means(turn.real), self.less_ring_means(turn.imag)
        whitened = self.data[:4] / np.sqrt(self._usual(self.power + self.floor / 100))
        for lines in (each for each in self._groupings if each.numbers.size >= FEWEST_LINES):
            if self.encoding.scan.mask is None:
                yield _unequal_gains(lines, overlap, own)
            else:
                yield from _disagreements(lines, *turn)
            yield _tone(lines, whitened)
        outlying = self.left > OUTLYING * (self.usual_left + OF_ITS_OWN * own)
        lines, harm = self._groupings[0], float(self.left[outlying].sum())
        strength = min(
            (harm / self.usual_left.sum()) ** 0.5 / SPIKY, (harm / (self.power.sum() or 1)) ** 0.5 / HARMFUL
        )
        trace = lines.trace("Residual", np.sqrt(lines.sums(self.left) / lines.sums(self.usual_left)))
        where, marked = marking(trace, lines.sums(outlying) > 0)
        causes = "they may be spikes or a burst of interference"
        causes += ", or the trajectory may be wrong" if lines.unit == "shot" else ""
        yield Sign(strength, f"samples stand out in {where}", causes, marked)


def _groupings(scan: MRIAcquisition, echo: tuple[int, int]) -> Iterator[Lines]:
    """A bare array does not say which way its shots run, so a grid is read both ways."""
    if scan.mask is None:
        readout = readout_of(scan)
        along = np.round(readout.times * np.bincount(readout.shots).max()).astype(np.intp)
        yield Lines("shot", np.arange(readout.shots.max() + 1), readout.shots, along)
        return
    places = np.divmod(np.flatnonzero(scan.mask), scan.grid[1])
    for unit, axis in ("column", 1), ("row", 0):
        used = scan.mask.any(axis=1 - axis)
        numbers = (np.flatnonzero(used) + echo[axis]) % used.size
        yield Lines(unit, numbers, (np.cumsum(used) - 1)[places[axis]], places[1 - axis])


def _power(values: np.ndarray) -> np.ndarray:
    parts = np.ascontiguousarray(values).view(np.float32)
    squares = np.einsum("cn,cn->n", parts, parts)
    return squares[::2] + squares[1::2]


def _disagreements(lines: Lines, real: np.ndarray, imaginary: np.ndarray) -> Iterator[Sign]:
    """The residual of a line with the wrong gain or phase follows its prediction, unlike its neighbours'."""
    scores = (lines.sums(real) + 1j * lines.sums(imaginary)) / np.sqrt(
        lines.sums(real**2 + imaginary**2) + 1e-30
    )
    steps = np.abs(np.diff(scores, prepend=scores[0])) / 2**0.5
    rim = steps.size // RIM  # a sharp phantom rings there, and a fault does little harm
    steps[:rim] = steps[steps.size - rim :] = 0
    trace = lines.trace("Disagreement", steps)
    yield Sign(
        np.mean(steps[max(1, rim) : steps.size - rim] ** 2) / UNEVEN,
        f"neighbouring {lines.unit}s of k-space disagree",
        BETWEEN_SHOTS,
        trace,
    )
    where, marked = marking(trace, steps > 0.7 * steps.max())
    yield Sign(steps.max() / JUMP, f"k-space changes abruptly at {where}", BETWEEN_SHOTS, marked)


def _unequal_gains(lines: Lines, overlap: np.ndarray, own: np.ndarray) -> Sign:
    energies = lines.sums(own) + 1e-30
    steps = np.abs(np.diff(lines.sums(overlap) / energies))
    chance = lines.sums(np.abs(overlap) ** 2) / energies**2
    beyond = steps**2 - chance[1:] - chance[:-1]
    spread = max(np.average(beyond, weights=np.minimum(energies[1:], energies[:-1])), 0) ** 0.5
    trace = lines.trace("Disagreement", np.r_[0, steps] / (quantile(steps, 0.5) or 1))
    causes = f"{BETWEEN_SHOTS}; check the trajectory too"
    return Sign(spread / GAIN, f"the shots disagree with each other by {spread:.0%}", causes, trace)


def _tone(lines: Lines, whitened: np.ndarray) -> Sign:
    """An object's edge shows in some lines, but interference has the same frequency in most of them."""
    every = -(-lines.numbers.size // 32)
    kept = np.flatnonzero((np.arange(lines.numbers.size) % every == 0)[lines.line])
    table = np.zeros((len(whitened), -(-lines.numbers.size // every), lines.along.max() + 1), np.complex64)
    table[:, lines.line[kept] // every, lines.along[kept]] = whitened[:, kept]
    power = _power(scipy.fft.fft(table, overwrite_x=True).reshape(len(table), -1)).reshape(table.shape[1:])
    level = np.partition(power, rank := 3 * len(power) // 10, axis=0)[rank]
    excess = departures(level) if level.size > FEWEST_LINES else 0 * level
    strength = np.max(level / (level - excess + 0.3 * level.mean() + 1e-30)) / TONE
    causes = "radio interference or an offset in the receiver may draw a line or a spot in the image"
    return Sign(strength, f"one frequency stands out along most {lines.unit}s", causes)
