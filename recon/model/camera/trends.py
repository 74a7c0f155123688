"""Slow changes and scatter in a series of readings that should be constant."""

import math
from functools import lru_cache

import numpy as np
import scipy.fft
from numpy.polynomial import chebyshev

from ..statistics import running_mean, scatter

RIPPLES = (100.0, 120.0)  # hertz: lamps on 50 Hz and 60 Hz mains
MOST_WAVES = 48  # of a slow trend; half of what the references show is always left to measure their noise
RIPPLE_SIZES = (0.01, 0.1, 1.0, 10.0)  # over that of the slowest wave
STRENGTHS = np.logspace(-3, 14, 52)  # the slowest wave's variance over the noise's
FEWEST_REFERENCES = 4
HEAD_START = 6.0  # in twice the log evidence; chance gives a trend, or a ripple, so much in one run of fifty
ABRUPT = 4.0  # times the variance between neighbours: a fit that leaves more has met a step, and is dropped
FEWEST_FOR_A_STEP = 18  # references; with fewer, the scatter between neighbours is too rough a measure
BAND = 9  # frequencies; noise doubles the mean power of so many in one band of thirty
FEWEST_FOR_A_FLOOR = 100  # values; their spectrum's median is then seldom out by a factor of two
ORDER = 3  # of the differences that remove drift and flicker from a dense series


def fit_trend(
    times: np.ndarray, values: np.ndarray, at: np.ndarray, *, in_seconds: bool
) -> tuple[np.ndarray, float | None]:
    """Fit sparse references, and return the trend `at` every frame and the variance left about it.

    The trend is a smoothing spline, with or without mains ripple. How strong each is, beside the noise, is
    chosen by the marginal likelihood (Wahba, 1985).
    """
    level, n = float(values.mean()), values.size
    spread = float(np.abs(values - level).max())
    if n < FEWEST_REFERENCES or not spread:
        return np.interp(at, times, values), 0.0 if n >= FEWEST_REFERENCES else None
    centred = (values - level) / spread
    total, fits = float(centred @ centred), []
    for hertz, design, priors in _candidates(times.astype(float).tobytes(), in_seconds):
        products = design.T @ centred
        for energies, directions in priors:
            parts, gains = directions.T @ products, 1 + np.outer(STRENGTHS, energies)
            left = (total - STRENGTHS * (parts**2 / gains).sum(axis=1)).clip(min=1e-12 * total)
            scores = (n - 1) * np.log(left) + np.log(gains).sum(axis=1) + HEAD_START * (1 + bool(hertz))
            best = scores.argmin()
            terms = directions @ (STRENGTHS[best] * parts / gains[best])
            # A few references can be fitted exactly, so the noise is the most that they make likely.
            fits.append((scores[best], hertz, left[scores <= scores[best] + 1].max() / (n - 1), terms))
    score, hertz, variance, terms = min(fits, key=lambda fit: fit[0])
    if score > (n - 1) * math.log(total):
        return np.full(at.size, level), total / (n - 1) * spread**2
    if (
        n > FEWEST_FOR_A_STEP
        and not hertz
        and variance > ABRUPT * (steady := scatter(np.diff(centred)) ** 2 / 2)
    ):
        return np.interp(at, times, values), steady * spread**2

    def trend(moments: np.ndarray) -> np.ndarray:
        place, ripple = _position(moments, times), waves(moments, hertz) @ terms[: 2 * bool(hertz)]
        ramp, bend, *slow = terms[2 * bool(hertz) :]
        return ripple + (ramp + bend * place) * place + chebyshev.chebval(np.cos(np.pi * place), [0, *slow])

    return level + spread * (trend(at) - trend(times).mean()), variance * spread**2


@lru_cache(maxsize=2)  # the dark and the all-on frames, whose times all channels and runs of a bench share
def _candidates(packed_times: bytes, in_seconds: bool) -> list[tuple[float, np.ndarray, list[tuple]]]:
    """For each ripple, the design and, for each size of it, the eigenpairs of the prior on the data."""
    times, found = np.frombuffer(packed_times), []
    place, orders = _position(times, times), np.arange(1, min(MOST_WAVES, times.size // 2) + 1)
    slow, sizes = np.c_[place, place**2, np.cos(np.pi * np.outer(place, orders))], np.r_[2, 2, orders**-2.0]
    for hertz in (0.0, *RIPPLES) if in_seconds else (0.0,):
        design, priors = np.hstack([waves(times, hertz), slow]), []
        design -= design.mean(axis=0)
        gram = design.T @ design
        for ripple in [[size] * 2 for size in RIPPLE_SIZES] if hertz else [[]]:
            scales = np.r_[ripple, sizes]
            energies, vectors = np.linalg.eigh(gram * np.outer(scales, scales))
            seen = energies > 1e-13 * energies[-1]
            priors.append((energies[seen], scales[:, None] * vectors[:, seen]))
        found.append((hertz, design, priors))
    return found


def _position(moments: np.ndarray, times: np.ndarray) -> np.ndarray:
    return ((moments - times[0]) / (times[-1] - times[0])).clip(0, 1)


def waves(moments: np.ndarray, hertz: float) -> np.ndarray:
    angles = 2 * np.pi * hertz * moments
    return np.column_stack([np.cos(angles), np.sin(angles)]) if hertz else np.empty((moments.size, 0))


def denoised(values: np.ndarray, variance: float) -> np.ndarray:
    """A Wiener filter for a dense series, which keeps only bands of over twice the noise's power."""
    waves = scipy.fft.dct(values - values.mean(), norm="ortho")
    power = running_mean(waves**2, min(BAND, values.size)).clip(min=1e-300)
    return values.mean() + scipy.fft.idct(waves * (1 - 2 * variance / power).clip(min=0), norm="ortho")


def noise_floor(values: np.ndarray) -> float:
    """The variance of white noise beneath any tones and drift, or infinity if there are too few values."""
    if values.size < FEWEST_FOR_A_FLOOR:
        return np.inf
    power = np.abs(scipy.fft.rfft((window := np.hanning(values.size)) * (values - values.mean()))) ** 2
    return float(np.median(power) / np.log(2) / (window @ window))


def fast_part(values: np.ndarray, frames: np.ndarray, spacing: int) -> np.ndarray:
    """Differences that keep the variance of white noise, over runs of frames that are `spacing` apart."""
    return np.diff(values, ORDER)[unbroken(frames, spacing)] / math.comb(2 * ORDER, ORDER) ** 0.5


def unbroken(frames: np.ndarray, spacing: int) -> np.ndarray:
    return frames[ORDER:] - frames[:-ORDER] == ORDER * spacing
