"""Slow changes and scatter in a series of readings that should be constant."""

import math
from functools import lru_cache

import numpy as np
import scipy.fft
from numpy.polynomial import legendre

from ..statistics import running_mean, scatter

DEGREES = (0, 1, 2, 3, 4, 6, 8, 12, 16, 24, 32)
RIPPLES = (100.0, 120.0)  # hertz: lamps on 50 Hz and 60 Hz mains
LEAST_FREEDOM = 3
IN_STEP = 1 / 0.03  # a design worse conditioned than this has references that keep step with the ripple
HEAD_START = (
    9.0  # in the criterion, for a constant; with none, chance finds a trend in one steady run of eight
)
ABRUPT = 4.0  # times the variance between neighbours: a fit that leaves more has met a step, and is dropped
BAND = 9  # frequencies; noise doubles the mean power of so many in one band of thirty
FEWEST_FOR_A_FLOOR = 100  # values; their spectrum's median is then seldom out by a factor of two
ORDER = 3  # of the differences that remove drift and flicker from a dense series


def fit_trend(
    times: np.ndarray, values: np.ndarray, at: np.ndarray, *, in_seconds: bool
) -> tuple[np.ndarray, float | None]:
    """Fit sparse references, and return the trend `at` every frame and the variance left about it.

    The candidates are polynomials with and without mains ripple; the corrected Akaike criterion picks one.
    """
    level, n = float(values.mean()), values.size
    spread = float(np.abs(values - level).max())
    if n <= LEAST_FREEDOM or not spread:
        return np.interp(at, times, values), 0.0 if n > LEAST_FREEDOM else None
    centred = (values - level) / spread

    fits = []
    for hertz, basis, factor, sizes in _candidates(times.astype(float).tobytes(), in_seconds):
        parts = basis.T @ centred
        beyond = float(np.sum((centred - basis @ parts) ** 2))
        for size in sizes:
            left = max(beyond + float(parts[size:] @ parts[size:]), 1e-20)
            score = n * math.log(left) + 3 * size * n / (n - size - 1) + HEAD_START * (size > 1)
            fits.append((score, hertz, left / (n - size), factor[:size, :size], parts[:size]))
    _, hertz, variance, factor, parts = min(fits, key=lambda fit: fit[0])
    if (
        n > 2 * HEAD_START
        and variance > ABRUPT * (steady := scatter(np.diff(centred)) ** 2 / 2)
        and not hertz
    ):
        return np.interp(at, times, values), steady * spread**2
    terms, n_waves = np.linalg.solve(factor, parts), 2 if hertz else 0
    trend = _waves(at, hertz) @ terms[:n_waves] + legendre.legval(_position(at, times), terms[n_waves:])
    return level + spread * trend, variance * spread**2


@lru_cache(maxsize=2)  # the dark and the all-on frames, whose times all channels and runs of a bench share
def _candidates(
    packed_times: bytes, in_seconds: bool
) -> list[tuple[float, np.ndarray, np.ndarray, list[int]]]:
    """For each ripple, the QR factors of its largest design, and how many leading columns each fit takes."""
    times, found = np.frombuffer(packed_times), []
    # Higher degrees swing between evenly spaced points.
    degrees = [degree for degree in DEGREES if degree <= 2 * times.size**0.5]
    polynomials = legendre.legvander(_position(times, times), degrees[-1])
    for hertz in (0.0, *RIPPLES) if in_seconds else (0.0,):
        waves, sizes = _waves(times, hertz), []
        basis, factor = np.linalg.qr(np.hstack([waves, polynomials])[:, : times.size - LEAST_FREEDOM])
        for size in (waves.shape[1] + degree + 1 for degree in degrees):
            if size > len(factor) or np.linalg.cond(factor[:size, :size]) > IN_STEP:
                break
            sizes.append(size)
        found.append((hertz, basis, factor, sizes))
    return found


def _position(moments: np.ndarray, times: np.ndarray) -> np.ndarray:
    return (2 * (moments - times[0]) / (times[-1] - times[0]) - 1).clip(-1, 1)


def _waves(moments: np.ndarray, hertz: float) -> np.ndarray:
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
