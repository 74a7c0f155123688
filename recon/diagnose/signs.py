"""A sign that what a model leaves is not noise, and the places that it names."""

from typing import NamedTuple

import numpy as np

from ..model.statistics import LIMIT
from ..results.residuals import Residuals
from .limits import LIMITS

MOST_NAMED = 3


class Sign(NamedTuple):
    """What was `seen`, and `advice` on what to check. `LIMITS` says what `size` is too much.

    Only a sign that is made of single readings or shots marks any places in its `residuals`.
    """

    name: str
    size: float
    seen: str
    advice: str
    residuals: Residuals | None = None

    def strength(self, kind: str) -> float:
        """Its size over its limit in this `kind` of problem."""
        limit = LIMITS[self.name]
        return float(self.size) / (limit[kind] if isinstance(limit, dict) else limit)

    def __str__(self) -> str:
        return f"{self.seen}; {self.advice}"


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
