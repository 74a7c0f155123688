"""One image's residual, line by line: the signs that some shots disagree with the rest."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from simcam.mri.acquisition import MRIAcquisition
from simcam.mri.shots import column_shots, readout_of

from ..model.mri.noise import radii
from ..model.mri.solved_image import SolvedImage
from ..model.statistics import quantile
from ..results.residuals import Residuals
from .signs import Sign, marking, unmarked

RINGS = 24  # narrower near the centre, where the signal falls fast
FAINT = 1e-4  # of the mean power of a sample; a residual below this harms no image
HARMLESS = 0.015  # of the energy; the coil maps and the prior miss far less along the axes of k-space
OUTLYING, OF_ITS_OWN = 15.0, 0.05  # times the ring's residual power, plus this share of the sample's own
BETWEEN_SHOTS = "check for motion, or a gain or timing that changes from shot to shot, which gives ghosts"


class Lines(NamedTuple):
    """Samples grouped into shots, columns or rows: each one's `line`."""

    unit: str
    numbers: np.ndarray
    line: np.ndarray

    def sums(self, values: np.ndarray) -> np.ndarray:
        return np.bincount(self.line, values, self.numbers.size)

    def trace(self, name: str, values: np.ndarray) -> Residuals:
        return unmarked(name, self.unit, self.numbers, values)


class Samples:
    """The powers of an image's data and residual over all coils, and what is usual at each radius."""

    def __init__(self, image: SolvedImage, echo: tuple[int, int]) -> None:
        self.encoding = encoding = image.encoding
        self.power, self.left = _power(image.data), _power(image.residual)
        predicted = image.data - image.cartoon_residual
        self._overlap = np.einsum("cn,cn->n", predicted.conj(), image.cartoon_residual)
        self._predicted_power = _power(predicted)
        self.floor = FAINT * float(self.power.mean()) + 1e-30
        radius = radii(encoding.scan) ** 0.25
        self._ring = (radius * ((RINGS - 0.01) / (radius.max() or 1))).astype(np.intp)
        self._counts = np.bincount(self._ring).clip(min=1)
        self.usual_left = self._usual(self.left + self.floor)
        self._groupings = list(_groupings(encoding.scan, echo))

    def _usual(self, power: np.ndarray) -> np.ndarray:
        levels = np.log(power / self.encoding.variances, dtype=np.float32)
        return power * np.exp(
            (np.bincount(self._ring, levels) / self._counts).astype(np.float32)[self._ring] - levels
        )

    def by_shot(self) -> np.ndarray:
        """The RMS residual of each shot in turn, over the usual."""
        scan, shots = self.encoding.scan, self._groupings[0].line
        shots = shots if scan.mask is None else column_shots(scan)[shots]
        return np.sqrt(np.bincount(shots, (self.left + self.floor) / self.usual_left) / np.bincount(shots))

    def gains(self) -> Iterator[Sign]:
        weights, own = self._usual(self.power + self.floor / 100) ** -0.5, self._predicted_power
        for lines in self._groupings:
            if (lines.sums(own) > lines.sums(self.left)).any():  # an empty frame has no gain to get wrong
                yield _gains(lines, self._overlap * weights, own * weights)

    def outliers(self) -> Sign:
        outlying = self.left > OUTLYING * (self.usual_left + OF_ITS_OWN * self._predicted_power)
        lines, harm = self._groupings[0], float(self.left[outlying].sum())
        size = (harm / max(self.usual_left.sum(), HARMLESS * self.power.sum())) ** 0.5
        trace = lines.trace("Residual", np.sqrt(lines.sums(self.left) / lines.sums(self.usual_left)))
        where, marked = marking(trace, lines.sums(outlying) > 0)
        advice = "check for spikes or interference" + ", and the trajectory" * (lines.unit == "shot")
        return Sign("outliers", size, f"samples stand out in {where}", advice, marked)


def _groupings(scan: MRIAcquisition, echo: tuple[int, int]) -> Iterator[Lines]:
    """A bare array does not say which way its shots run, so a grid is read both ways."""
    if scan.mask is None:
        readout = readout_of(scan)
        yield Lines("shot", np.arange(readout.shots.max() + 1), readout.shots)
        return
    places = np.divmod(np.flatnonzero(scan.mask), scan.grid[1])
    for unit, axis in ("column", 1), ("row", 0):
        used = scan.mask.any(axis=1 - axis)
        numbers = (np.flatnonzero(used) + echo[axis]) % used.size
        yield Lines(unit, numbers, (np.cumsum(used) - 1)[places[axis]])


def _power(values: np.ndarray) -> np.ndarray:
    parts = np.ascontiguousarray(values).view(np.float32)
    squares = np.einsum("cn,cn->n", parts, parts)
    return squares[::2] + squares[1::2]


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
    return Sign(
        "gains", spread, f"the {lines.unit}s of k-space differ in gain or phase", BETWEEN_SHOTS, trace
    )
