"""Slow changes and scatter in a series of readings that should be constant."""

import math

import numpy as np
from numpy.polynomial import legendre

DEGREES = (0, 1, 2, 3, 4, 6, 8, 12, 16, 24, 32)
RIPPLES = (100.0, 120.0)  # hertz: lamps on 50 Hz and 60 Hz mains
LEAST_FREEDOM = 3
HEAD_START = (
    9.0  # in the criterion, for a constant; with none, chance finds a trend in one steady run of eight
)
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

    def position(moments: np.ndarray) -> np.ndarray:
        return (2 * (moments - times[0]) / (times[-1] - times[0]) - 1).clip(-1, 1)

    def waves(moments: np.ndarray, hertz: float) -> np.ndarray:
        angles = 2 * np.pi * hertz * moments
        return np.column_stack([np.cos(angles), np.sin(angles)]) if hertz else np.empty((moments.size, 0))

    fits = []
    for hertz in (0.0, *RIPPLES) if in_seconds else (0.0,):
        for degree in DEGREES:
            design = np.hstack([waves(times, hertz), legendre.legvander(position(times), degree)])
            size = design.shape[1]
            # Higher degrees swing between evenly spaced points.
            if n - size < LEAST_FREEDOM or degree > 2 * n**0.5:
                break
            terms, _, _, singular = np.linalg.lstsq(design, centred)
            if singular[-1] < 0.03 * singular[0]:  # the references keep step with the ripple
                break
            left = max(float(np.sum((design @ terms - centred) ** 2)), 1e-20)
            score = n * math.log(left) + 3 * size * n / (n - size - 1) + HEAD_START * (size > 1)
            fits.append((score, hertz, left / (n - size), terms))
    _, hertz, variance, terms = min(fits, key=lambda fit: fit[0])
    n_waves = 2 if hertz else 0
    trend = waves(at, hertz) @ terms[:n_waves] + legendre.legval(position(at), terms[n_waves:])
    return level + spread * trend, variance * spread**2


def fast_part(values: np.ndarray, frames: np.ndarray, spacing: int) -> np.ndarray:
    """Differences that keep the variance of white noise, over runs of frames that are `spacing` apart."""
    unbroken = frames[ORDER:] - frames[:-ORDER] == ORDER * spacing
    return np.diff(values, ORDER)[unbroken] / math.comb(2 * ORDER, ORDER) ** 0.5
