"""Signs that what a model leaves is not noise, and the few statistics in which they show."""

import numpy as np

NINTH_DECILE = 1.645  # of a standard normal variable's size
ENOUGH = 2048  # values fix a quantile to a few percent
LIMIT = 4.0  # times the scatter: noise seldom gets so far
REACH = 5  # neighbours on each side, so that two false values in a row cannot vouch for each other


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
