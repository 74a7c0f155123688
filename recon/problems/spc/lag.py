"""The detector's memory of the frame before, measured from frames whose true light is constant."""

import numpy as np

from ..signs import quantile
from .trends import fast_part

LEAST_SIGNIFICANCE = 6.0  # standard errors
MOST_CARRIED = 0.99
# Undoing more would multiply the noise by over six, and a fault is likelier than such a lag.
MOST_ESTIMATED = 0.8


def estimate_lag(readings: np.ndarray, valid: np.ndarray, darks: np.ndarray, pairs: np.ndarray) -> float:
    """Return a in reading[k] = (1 − a)·light[k] + a·reading[k − 1], or 0 where the data show none.

    `darks` numbers the dark frames, and `pairs` the first frames of pairs that sum to the whole light.
    """
    darks = darks[(darks > 0) & valid[darks] & valid[darks - 1]]
    if carried := _slope(np.diff(readings[darks - 1]), np.diff(readings[darks])):
        return carried
    pairs = pairs[(pairs > 0) & valid[pairs - 1] & valid[pairs] & valid[pairs + 1]]
    before, now = (fast_part(readings[first] + readings[first + 1], pairs, 2) for first in (pairs - 1, pairs))
    return _slope(before, now)


def remove_lag(readings: np.ndarray, carried: float) -> np.ndarray:
    """Invert the response."""
    return (readings - carried * previous(readings)) / (1 - carried)


def previous(readings: np.ndarray) -> np.ndarray:
    """The reading before each. The first has none, and is taken to have settled."""
    return np.concatenate([readings[:1], readings[:-1]])


def _slope(before: np.ndarray, now: np.ndarray) -> float:
    """Noise alone correlates the two a little, so the slope must also explain most of the scatter."""
    if before.size:  # a few false readings must not decide
        kept = np.abs(now) <= LEAST_SIGNIFICANCE * quantile(np.abs(now), 0.9)
        before, now = before[kept], now[kept]
    power = float((before**2).sum())
    if before.size < 2 or not power:
        return 0.0
    slope = float((before * now).sum()) / power
    explained, left = slope**2 * power, float(((now - slope * before) ** 2).sum())
    clear = explained > left * max(1, LEAST_SIGNIFICANCE**2 / (before.size - 1))
    return slope if clear and 1e-9 < slope < MOST_ESTIMATED else 0.0
