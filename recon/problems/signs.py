"""Signs that what a model leaves is not noise, and the few statistics in which they show."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ..residuals import Residuals
from .limits import LIMITS

NINTH_DECILE = 1.645  # of a standard normal variable's size
MOST_NAMED = 3
ENOUGH = 2048  # values fix a quantile to a few percent
LIMIT = 4.0  # times the scatter: noise seldom gets so far
REACH = 5  # neighbours on each side, so that two false values in a row cannot vouch for each other


class Sign(NamedTuple):
    """Something that was `seen`, where, and its likely `causes`. `LIMITS` says what `size` is too much."""

    name: str
    size: float
    seen: str
    causes: str
    residuals: Residuals | None = None

    def __str__(self) -> str:
        return f"{self.seen}; {self.causes}"


def strongest(signs: Iterable[Sign], kind: str) -> tuple[float, Sign | None]:
    """The sign that goes furthest towards its limit for this `kind` of problem, and how far. 1 reaches it."""
    limits = LIMITS[kind]
    strengths = [(float(sign.size) / limits[sign.name], sign) for sign in signs if sign.name in limits]
    return max((each for each in strengths if each[0] > 0), key=lambda each: each[0], default=(0.0, None))


def unmarked(name: str, unit: str, places: np.ndarray, values: np.ndarray) -> Residuals:
    return Residuals(name, unit, places, values.astype(np.float32), np.zeros(values.size, bool))


def marking(residuals: Residuals, marked: np.ndarray, width: int = 1) -> tuple[str, Residuals]:
    """Name the marked places, as in "readings 3, 821 to 880 and 12 more". Each stands for `width` of them."""
    if not (at := np.flatnonzero(marked)).size:
        return f"some {residuals.unit}s", residuals
    runs = np.split(at, np.flatnonzero(np.diff(at) > 2) + 1)
    ends = [(residuals.places[run[0]], residuals.places[run[-1]] + width - 1) for run in runs[:MOST_NAMED]]
    names = [f"{first}" if first == last else f"{first} to {last}" for first, last in ends]
    names += [f"{width * sum(map(len, runs[MOST_NAMED:]))} more"] * (len(runs) > MOST_NAMED)
    listed = " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))
    return f"{residuals.unit}{'s' * (at.size * width > 1)} {listed}", residuals._replace(marked=marked)


def outliers(series: Residuals, width: int) -> tuple[float, str, Residuals]:
    """The energy of values that noise would not give, over that of the noise, and their `marking`."""
    sizes = np.abs(series.values.astype(float))
    large = sizes > LIMIT
    return np.sum(sizes[large] ** 2) / sizes.size, *marking(
        series, sizes > max(LIMIT, sizes.max() / 4), width
    )


def quantile(values: np.ndarray, share: float) -> float:
    """Of a long series only some values are read, and none is interpolated. Both save time."""
    values = values.ravel()[:: values.size // ENOUGH | 1]
    rank = min(int(share * values.size), values.size - 1)
    return float(np.partition(values, rank)[rank])


def scatter(values: np.ndarray) -> float:
    """The RMS of values about zero, unmoved by up to a tenth of large ones.

    Of whole numbers many may be zero, and then their step is the scatter.
    """
    sizes = np.abs(values)
    if not quantile(sizes, 1 / 3) and sizes.any():
        return quantile(sizes[sizes > 0], 0.5)
    return quantile(sizes, 0.9) / NINTH_DECILE


def departures(values: np.ndarray) -> np.ndarray:
    """How far each value lies from the median of the five before it, of the five after, or of both.

    The nearest counts. So a step or a slope departs from nothing, but a value that fits neither side does.
    """
    padded = np.r_[values[REACH:0:-1], values, values[-2 : -REACH - 2 : -1]]
    a, b, c, d, e = (padded[first : first + values.size + REACH + 1] for first in range(REACH))
    # This is the median of five, at a tenth of the cost of sorting.
    low, high = np.maximum(np.minimum(a, b), np.minimum(c, d)), np.minimum(np.maximum(a, b), np.maximum(c, d))
    levels = np.clip(e, np.minimum(low, high), np.maximum(low, high))
    before, after = values - levels[: values.size], values - levels[REACH + 1 :]
    both = (before + after) / 2
    return np.copysign(np.minimum(np.minimum(np.abs(before), np.abs(after)), np.abs(both)), both)


def running_mean(values: np.ndarray, width: int) -> np.ndarray:
    totals = np.cumsum(
        np.r_[0, values[width // 2 : 0 : -1], values, values[-2 : -((width - 1) // 2) - 2 : -1]]
    )
    return (totals[width:] - totals[:-width]) / width


def evened(values: np.ndarray) -> np.ndarray:
    """Centred and of unit size, with the largest held back so that a few cannot decide a correlation."""
    values = values - quantile(values, 0.5)
    values = np.tanh(values / (2 * scatter(values) or 1))
    return (values - values.mean()) / (values.std() or 1)
