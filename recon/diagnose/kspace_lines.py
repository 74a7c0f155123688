"""One image's residual, line by line: the signs that some shots disagree with the rest."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy.fft

from simcam.mri.acquisition import MRIAcquisition
from simcam.mri.shots import column_shots, readout_of

from ..model.mri.encoding import Encoding
from ..model.mri.noise import radii
from ..model.statistics import departures, quantile
from ..results.residuals import Residuals
from .signs import Sign, marking, unmarked

RINGS = 24  # narrower near the centre, where the signal falls fast
FEWEST_LINES = 12  # among fewer, none can stand out
RIM = 12  # one line in so many, at each end of k-space
FAINT = 1e-4  # of the mean power of a sample; a residual below this harms no image
HARMLESS = 0.015  # of the energy; the coil maps and the prior miss far less along the axes of k-space
OUTLYING, OF_ITS_OWN = 15.0, 0.05  # times the ring's residual power, plus this share of the sample's own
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
        levels = np.log(power / self.encoding.variances, dtype=np.float32)
        return power * np.exp(-self.less_ring_means(levels))

    def by_shot(self) -> np.ndarray:
        """The RMS residual of each shot in turn, over the usual."""
        scan, shots = self.encoding.scan, self._groupings[0].line
        shots = shots if scan.mask is None else column_shots(scan)[shots]
        return np.sqrt(np.bincount(shots, (self.left + self.floor) / self.usual_left) / np.bincount(shots))

    def signs(self, stiff: np.ndarray) -> Iterator[Sign]:
        predicted = self.data - stiff
        overlap, own = np.einsum("cn,cn->n", predicted.conj(), stiff), _power(predicted)
        usual = self._usual(self.power + self.floor / 100)
        # Mostly its angle counts, so that outer samples have a say too. The prior turns whole rings alike.
        turn = overlap / (np.abs(overlap) + usual / 10 + np.float32(10 * self.floor))
        turn = self.less_ring_means(turn.real), self.less_ring_means(turn.imag)
        weights, loudness = usual**-0.5, np.log(self.left / self.usual_left + 0.3)
        for lines in self._groupings:
            if (lines.sums(own) > lines.sums(self.left)).any():  # an empty frame has no gain to get wrong
                yield _gains(lines, overlap * weights, own * weights)
            if lines.numbers.size >= FEWEST_LINES:
                yield from _disagreements(lines, *turn)
                yield from [_beat(lines, loudness)] if lines.unit != "shot" else []
                yield _tone(lines, self.data[:4] * weights)
        outlying = self.left > OUTLYING * (self.usual_left + OF_ITS_OWN * own)
        lines, harm = self._groupings[0], float(self.left[outlying].sum())
        size = (harm / max(self.usual_left.sum(), HARMLESS * self.power.sum())) ** 0.5
        trace = lines.trace("Residual", np.sqrt(lines.sums(self.left) / lines.sums(self.usual_left)))
        where, marked = marking(trace, lines.sums(outlying) > 0)
        causes = "they may be spikes or a burst of interference"
        causes += ", or the trajectory may be wrong" if lines.unit == "shot" else ""
        yield Sign("spikes", size, f"samples stand out in {where}", causes, marked)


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
    """The residual of a line with the wrong gain, phase or timing follows its prediction along the line.

    The prior also shrinks some lines more than others, but neighbours alike, and it turns none.
    """
    side = np.sign(lines.along - np.float32(lines.along.max() + lines.along.min()) / 2)
    chance = np.sqrt(lines.sums(real**2 + imaginary**2) / 2 + 1e-30)
    gain, phase, slope, shift = (
        lines.sums(each) / chance for each in (real, imaginary, side * real, side * imaginary)
    )
    gain_steps, phase_steps, shift_steps = (
        np.diff([gain, phase, shift], prepend=[gain[:1], phase[:1], shift[:1]]) / 2**0.5
    )
    scores, inner = np.sqrt(gain_steps**2 + phase**2 + slope**2 + shift**2), _inner(lines)
    size = (np.mean(scores[inner] ** 2) / (1 + 2 * inner.sum() ** -0.5)) ** 0.5
    seen = f"neighbouring {lines.unit}s of k-space disagree"
    yield Sign("lines", size, seen, BETWEEN_SHOTS, lines.trace("Disagreement", scores * inner))
    steps = np.hypot(phase_steps, shift_steps) * inner
    where, marked = marking(lines.trace("Disagreement", steps), steps > 0.7 * steps.max())
    yield Sign("jump", steps.max(), f"k-space changes abruptly at {where}", BETWEEN_SHOTS, marked)


def _inner(lines: Lines) -> np.ndarray:
    """A sharp phantom rings at the rim of k-space, where a fault does little harm."""
    index = np.arange(lines.numbers.size)
    return np.minimum(index, index[::-1]) >= index.size // RIM


def _gains(lines: Lines, overlap: np.ndarray, own: np.ndarray) -> Sign:
    """How far the lines' phases differ beyond chance. Shots off the grid are alike, so gains count too."""
    energies = lines.sums(own) + 1e-30
    parts = [overlap.imag] + [overlap.real - own * overlap.real.sum() / energies.sum()] * (
        lines.unit == "shot"
    )
    squares = sum(lines.sums(part) ** 2 for part in parts) / energies**2
    chance = sum(2 * lines.sums(part**2) for part in parts) / energies**2
    spread = max(np.average(squares - chance, weights=energies), 0) ** 0.5
    trace = lines.trace("Disagreement", np.sqrt(squares / (quantile(squares, 0.5) or 1)))
    causes = BETWEEN_SHOTS + "; check the trajectory too" * (lines.unit == "shot")
    return Sign("gains", spread, f"the {lines.unit}s of k-space differ in gain or phase", causes, trace)


def _beat(lines: Lines, loudness: np.ndarray) -> Sign:
    levels = lines.sums(loudness) / np.bincount(lines.line).clip(min=1)
    steps = np.diff(levels[_inner(lines)])
    energies = np.abs(np.fft.rfft(steps, 4 * steps.size)) ** 2 / (steps.size * (steps.size + 27))
    seen = (
        f"the residual rises and falls every {4 * steps.size / max(energies.argmax(), 1):.2g} {lines.unit}s"
    )
    return Sign(
        "beat", energies.max() ** 0.5, seen, BETWEEN_SHOTS, lines.trace("Residual", np.exp(levels / 2))
    )


def _tone(lines: Lines, whitened: np.ndarray) -> Sign:
    """An object's edge shows in some lines, but interference has the same frequency in most of them."""
    every = -(-lines.numbers.size // 32)
    kept = np.flatnonzero((np.arange(lines.numbers.size) % every == 0)[lines.line])
    table = np.zeros((len(whitened), -(-lines.numbers.size // every), lines.along.max() + 1), np.complex64)
    table[:, lines.line[kept] // every, lines.along[kept]] = whitened[:, kept]
    power = _power(scipy.fft.fft(table, overwrite_x=True).reshape(len(table), -1)).reshape(table.shape[1:])
    level = np.partition(power, rank := 3 * len(power) // 10, axis=0)[rank]
    excess = departures(level) if level.size > FEWEST_LINES else 0 * level
    # The rim of a round phantom does show in every spoke, but on both sides of the centre.
    opposite = np.max([np.roll(excess[::-1], shift) for shift in range(3)], axis=0).clip(min=0)
    opposite[:2] = opposite[-1] = 0
    size = np.max(level / (level - excess + opposite + 0.3 * level.mean() + 1e-30))
    causes = "unless the object is a point, interference or an offset in the receiver may draw a line or spot"
    return Sign("tone", size, f"one frequency stands out along most {lines.unit}s", causes)
