"""Gradient delays, from where the shots of a trajectory cross or pass close to each other.

A delayed sample lies at its nominal position less D·step, where step is the move from one sample to the
next and the symmetric matrix D is in samples. The eddy currents behind a delay also turn each sample's
phase by b·step. Only the right D and b let one object explain all the shots.
"""

from functools import reduce
from itertools import combinations
from typing import NamedTuple

import numpy as np

from simcam.operators import squared_norm
from simcam.runtime.threads import map_over

from ...model.mri.centre import inverse_covariance, waves
from ...model.mri.terms import MOST_DELAY

# By dimensions, in cycles per field of view. Further out, so few samples no longer overlap.
RADII, MOST_POINTS, FEWEST_POINTS = {2: 3.5, 3: 2.5}, {2: 180, 3: 360}, 24
STARTS = np.arange(-2, 2.1, 0.25)  # cycles per field of view; the dip at the true delay is about this narrow
TRIED = 3  # dips
HOLE = 0.7  # cycles; with no sample this near the centre, spokes that start there fit any further delay
RIDGES = (3e-2, 1e-3, 3e-5)  # a tolerant fit finds its way from afar, and stricter ones refine it
# One sample on every axis.
EQUAL = {2: np.repeat([1.0, 0], [2, 3]), 3: np.repeat([1.0, 0], [3, 6])}
STEPS = 8
SETTLED, NEGLIGIBLE = 0.004, 0.02  # cycles per field of view, or radians
GOOD_FIT = 1e-3  # the share of the energy left unexplained, below which no other start is tried
AS_GOOD = 1.25  # a stricter fit, or fewer terms, are preferred if they leave no more than this times as much
CLEARLY_BETTER = 0.6  # of the unexplained energy; a few more parameters gain up to a quarter by chance


class Delays(NamedTuple):
    """`terms` are D's diagonal entries, its mixed ones, and b."""

    terms: np.ndarray

    def apply(
        self, samples: np.ndarray, points: np.ndarray, steps: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the samples without the turn of phase, and their true positions."""
        turn = np.exp(-1j * (steps @ self.terms[-self.dimensions :])).astype(samples.dtype)
        return samples * turn, points - steps @ self.matrix

    @property
    def dimensions(self) -> int:
        return 2 if len(self.terms) == len(EQUAL[2]) else 3

    @property
    def matrix(self) -> np.ndarray:
        return self.terms[[[0, 2], [2, 1]] if self.dimensions == 2 else [[0, 3, 4], [3, 1, 5], [4, 5, 2]]]

    @property
    def delay(self) -> float | np.ndarray:
        """D, as one number or as its diagonal where that says it all."""
        diagonal, mixed = self.terms[: self.dimensions], self.terms[self.dimensions : -self.dimensions]
        return self.matrix if mixed.any() else diagonal if np.ptp(diagonal) else float(diagonal[0])

    @property
    def phase(self) -> np.ndarray | None:
        return phase if (phase := self.terms[-self.dimensions :]).any() else None


def find_delays(samples: np.ndarray, points: np.ndarray, steps: np.ndarray, extent: float) -> Delays | None:
    """Fit the central samples of an object `extent` wide. Return None unless they clearly show a delay."""
    dimensions = points.shape[1]
    radius, alike = RADII[dimensions], EQUAL[dimensions]
    if _lengths(points).min() > HOLE:  # such shots never cross, and any delay that draws them together fits
        return None
    near = np.flatnonzero(_lengths(points) <= radius)
    near = np.random.default_rng(0).permutation(near)[: MOST_POINTS[dimensions]]
    if near.size < FEWEST_POINTS or not steps[near].any() or not samples[:, near].any():
        return None
    fit = _Fit(samples[:, near], points[near], steps[near], extent)
    nominal, terms = fit.step(0 * alike, RIDGES[0])
    if nominal < GOOD_FIT and np.abs(terms).max() * fit.pace < NEGLIGIBLE / 2:
        return None
    starts = [alike * terms[:dimensions].mean(), *(fit.dips() if nominal > GOOD_FIT else ())]
    # With a delay for each axis from the start, a few spokes can settle a whole sample away.
    tied = np.c_[alike, np.eye(len(alike))[:, -dimensions:]]
    equal = min(map_over(lambda start: fit.settle(start, RIDGES[0], tied), starts), key=_cost)[1]
    (cost, terms), ridge = fit.settle(equal, RIDGES[0]), RIDGES[0]
    for stricter in RIDGES[1:]:
        finer = fit.settle(terms, stricter)
        if finer[0] > AS_GOOD * cost:
            break
        (cost, terms), ridge = finer, stricter
    # A tolerant fit leaves some error whatever the delay, which would hide a spiral's small one.
    if cost > CLEARLY_BETTER * min(nominal, fit.cost(0 * alike, ridge)):
        return None
    simpler = (
        fit.settle(alike * equal, ridge, alike[:, None]),
        (fit.cost(alike * terms, ridge), alike * terms),
        fit.settle(equal, ridge, tied),
    )
    terms = next((fewer for left, fewer in simpler if left <= AS_GOOD * cost), terms)
    is_plausible = NEGLIGIBLE < np.abs(terms).max() * fit.pace < radius and np.abs(terms).max() <= MOST_DELAY
    return Delays(terms) if is_plausible else None


def _lengths(vectors: np.ndarray) -> np.ndarray:
    return np.sqrt(np.einsum("ni,ni->n", vectors, vectors))


def _cost(trial: tuple[float, np.ndarray]) -> float:
    return trial[0]


class _Fit:
    """Gauss–Newton steps on the part of the samples that no object within the extent explains."""

    def __init__(self, samples: np.ndarray, points: np.ndarray, steps: np.ndarray, extent: float) -> None:
        self._samples = samples.astype(complex) / squared_norm(samples) ** 0.5
        self._points, self._steps, self._extent = points, steps, extent
        self.pace, self._equal = float(_lengths(steps).mean()), EQUAL[points.shape[1]]

    def cost(self, terms: np.ndarray, ridge: float) -> float:
        """The error of predicting each sample from the rest."""
        samples, points = Delays(terms).apply(self._samples, self._points, self._steps)
        if self._opens_hole(terms):
            return np.inf
        inverse = inverse_covariance(self._extent * points, ridge)
        values = np.ascontiguousarray(samples.T).view(float)
        return squared_norm(inverse @ values / inverse.diagonal()[:, None])

    def dips(self) -> list[np.ndarray]:
        """The equal delays at which the cost has its deepest minima."""
        inner = map_over(lambda each: self.cost(self._equal * each / self.pace, RIDGES[0]), STARTS.tolist())
        costs = np.array([np.inf, *inner, np.inf])
        dips = np.flatnonzero(costs[1:-1] < np.minimum(costs[:-2], costs[2:]))
        return [self._equal * STARTS[dip] / self.pace for dip in dips[costs[dips + 1].argsort()][:TRIED]]

    def settle(
        self, terms: np.ndarray, ridge: float, free: np.ndarray | None = None
    ) -> tuple[float, np.ndarray]:
        """Step while that lowers the cost."""
        cost = np.inf
        for _ in range(STEPS):
            (lower, after), before = self.step(terms, ridge, free), cost
            cost, moved, terms = lower, np.abs(after - terms).max() * self.pace, after
            if moved < SETTLED or lower > 0.97 * before:
                break
        return np.inf if self._opens_hole(terms) else cost, terms

    def _opens_hole(self, terms: np.ndarray) -> bool:
        moved = self._points - self._steps @ Delays(terms).matrix
        return bool(_lengths(moved).min() > max(HOLE, 1.01 * _lengths(self._points).min()))

    def step(
        self, terms: np.ndarray, ridge: float, free: np.ndarray | None = None
    ) -> tuple[float, np.ndarray]:
        """Return the cost of these terms, and better ones. Only the columns of `free` may be added."""
        samples, points = Delays(terms).apply(self._samples, self._points, self._steps)
        values, turned = (np.ascontiguousarray(each.T).view(float) for each in (samples, -1j * samples))
        inverse = inverse_covariance(self._extent * points, ridge)
        amounts = inverse @ values
        factors = [waves(self._extent * axis) for axis in points.T]
        sincs, axes, steps = (
            [each @ each.T for each, _ in factors],
            range(len(factors)),
            self._steps.T[..., None],
        )
        slopes = [
            self._extent * reduce(np.multiply, sincs[:i] + sincs[i + 1 :], rate @ each.T) @ amounts
            for i, (each, rate) in enumerate(factors)
        ]
        mixed = [steps[j] * slopes[i] + steps[i] * slopes[j] for i, j in combinations(axes, 2)]
        effects = np.array([*(steps * slopes), *mixed, *(steps * turned)])
        normal = np.tensordot(effects, inverse @ effects, ((1, 2), (1, 2)))
        free = np.eye(len(terms)) if free is None else free
        # A combination that no sample tests stays as it is.
        change = (
            free @ np.linalg.lstsq(free.T @ normal @ free, np.tensordot(effects, amounts, 2) @ free, 1e-4)[0]
        )
        return squared_norm(amounts / inverse.diagonal()[:, None]), terms - change
