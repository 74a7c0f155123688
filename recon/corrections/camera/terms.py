"""Drifts, steps and tones in time, and how they are found in a series."""

from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import scipy.fft

from simcam.operators import Conditioned, Operator

SIGNIFICANT = 36.0  # a term's energy over one value's; the best of a million chances in noise stays below 32
AGREES = 3.0  # standard errors, for a change whose shape is known beforehand
WORTHWHILE = 0.1  # of a series' energy; a weaker tone costs under half a decibel
MOST_TERMS, MOST_DEGREE = 10, 7
FEWEST_CYCLES = 6  # a slower tone counts as drift


class Term(NamedTuple):
    """A wave of `at` half cycles (0 is a ramp), a step before frame `at`, or a tone of `at` cycles a frame.

    Polynomials in place of the waves would swing at the start, where coarse patterns cannot check them.
    """

    kind: str
    at: float

    def shapes(self, count: int) -> np.ndarray:
        """(shapes, frames) over a run of `count` frames."""
        frames, progress = np.arange(count), np.linspace(-1, 1, count)
        if self.kind == "wave":
            return (np.cos(np.pi * self.at * (progress + 1) / 2) if self.at else progress)[None]
        if self.kind == "step":
            return (frames >= self.at)[None].astype(float)
        waves = np.array([np.cos(2 * np.pi * self.at * frames), np.sin(2 * np.pi * self.at * frames)])
        return np.vstack([waves, waves * progress])

    def is_hum(self, count: int) -> bool:
        return self.kind == "tone" and self.at * count > FEWEST_CYCLES


def shapes_of(terms: list[Term], count: int) -> np.ndarray:
    return np.vstack([np.zeros((0, count)), *(term.shapes(count) for term in terms)])


def find_terms(series: np.ndarray, frames: np.ndarray, count: int, least: float = SIGNIFICANT) -> list[Term]:
    """Matching pursuit in a series of unit scatter, which was seen at some of `count` frames.

    A term must have the `least` energy, over that of one value.
    """
    terms, left = list[Term](), series - series.mean()
    while len(terms) < MOST_TERMS:
        energy, term = max(_candidates(left, frames, count))
        if energy < least * max(float(np.mean(left**2)), 0.25) or term in terms:
            break
        terms.append(term)
        design = np.vstack([shapes_of(terms, count)[:, frames], np.ones(frames.size)]).T
        left = series - design @ np.linalg.lstsq(design, series)[0]
    return terms


def spectrum(series: np.ndarray, frames: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """The energy of a tone at each frequency, and those frequencies in cycles a frame."""
    size = 2 * scipy.fft.next_fast_len(count, real=True)
    in_time = np.bincount(frames, series, count).astype(np.float32)
    return 2 * np.abs(scipy.fft.rfft(in_time, size)) ** 2 / series.size, np.arange(size // 2 + 1) / size


@lru_cache(maxsize=1)
def _slow_shapes(count: int) -> np.ndarray:
    return shapes_of([Term("wave", at) for at in range(MOST_DEGREE + 1)], count).astype(np.float32)


def _candidates(series: np.ndarray, frames: np.ndarray, count: int) -> Iterator[tuple[float, Term]]:
    slow = _slow_shapes(count)[:, frames]
    energies = (slow @ series) ** 2 / np.square(slow).sum(axis=1)
    yield float(energies.max()), Term("wave", int(energies.argmax()))
    before = np.arange(1, series.size)
    energies = np.cumsum(series)[:-1] ** 2 * series.size / (before * (series.size - before))
    energies[:FEWEST_CYCLES] = energies[-FEWEST_CYCLES:] = 0  # so few values are false readings, and no step
    yield float(energies.max()), Term("step", int(frames[energies.argmax() + 1]))
    energies, frequencies = spectrum(series, frames, count)
    energies[frequencies * count < 2] = 0  # the slow waves do that with fewer shapes
    peak = int(energies.argmax())
    below, top, above = np.sqrt(energies.take([peak - 1, peak, peak + 1], mode="clip"))
    # A parabola refines the frequency, and the tone's further shapes take up the rest of its error.
    shift = (above - below) / (2 * (2 * top - above - below) or 1)
    yield float(top**2), Term("tone", float(frequencies[peak] + shift * frequencies[1]))


class Detrended(Conditioned):
    """The measurements without their parts along some `directions`, (count, measurements)."""

    def __init__(self, inner: Operator, directions: np.ndarray) -> None:
        super().__init__(inner)
        lengths = np.linalg.norm(directions, axis=1).clip(min=1e-300)
        basis, sizes, _ = np.linalg.svd(directions.T / lengths, full_matrices=False)
        self._basis = basis[:, sizes > 1e-6].astype(self.dtype)

    def condition(self, data: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
        return np.subtract(data, self._basis @ (data @ self._basis), out=out)

    def _norm(self) -> float:
        return self.inner.norm
