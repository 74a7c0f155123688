"""Gradient delays, from where the shots of a trajectory cross or pass close to each other.

A delayed sample lies at its nominal position less D·step, where step is the move from one sample to the
next and the symmetric matrix D is in samples. The eddy currents behind a delay also turn each sample's
phase by b·step. Only the right D and b let one object explain all the shots.
"""

from typing import NamedTuple

import numpy as np

from simcam.operators import squared_norm

from .centre import inverse_covariance, waves

RADIUS = 3.5  # cycles per field of view; further out, a few dozen spokes no longer overlap
MOST_POINTS, FEWEST_POINTS = 180, 24
FAR_STARTS = (-1.0, 1.0, -2.0, 2.0)  # cycles per field of view; one fit finds a delay up to about 1 away
RIDGES = (3e-2, 1e-3, 3e-5)  # a tolerant fit finds its way from afar, and stricter ones refine it
EQUAL = np.array([1.0, 1, 0, 0, 0])  # one sample on both axes
STEPS = 8
SETTLED, NEGLIGIBLE = 0.004, 0.02  # cycles per field of view, or radians
GOOD_FIT = 0.01  # the share of the energy left unexplained, below which no other start is tried
CLEARLY_BETTER = 0.6  # of the unexplained energy; five more parameters gain up to a quarter by chance
JUMP = 3.0  # a move this many times the one before or after it is from one shot to the next


class Delays(NamedTuple):
    """`terms` are D's two diagonal entries, its mixed one, and b."""

    terms: np.ndarray

    def apply(
        self, samples: np.ndarray, points: np.ndarray, steps: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the samples without the turn of phase, and their true positions."""
        turn = np.exp(-1j * (steps @ self.terms[3:])).astype(samples.dtype)
        return samples * turn, points - steps @ self.terms[[[0, 2], [2, 1]]]

    def describe(self) -> str:
        return (
            f"the data show gradient delays of {self.terms[0]:.2f} samples down and "
            f"{self.terms[1]:.2f} across; these and the phase errors that come with them were corrected"
        )


def readout_steps(points: np.ndarray, shots: int | None) -> np.ndarray:
    """The move at each sample towards the next of its shot, found from the points if `shots` is unknown."""
    radius = np.hypot(*points.T)
    alike = int(np.argmax(~np.isclose(radius, radius[0], rtol=1e-3, atol=1e-3)))
    if alike > 2 and len(points) % alike == 0:  # stored with each shot's first sample first
        return np.reshape(np.gradient(points.reshape(-1, alike, 2), axis=0), (-1, 2))
    if shots and len(points) > shots:
        return np.reshape(np.gradient(points.reshape(shots, -1, 2), axis=1), (-1, 2))
    moves = np.diff(points, axis=0)
    before, after = np.r_[moves[:1], moves], np.r_[moves, moves[-1:]]
    back, ahead = (np.hypot(*move.T)[:, None] for move in (before, after))
    return np.where(back > JUMP * ahead, after, np.where(ahead > JUMP * back, before, (before + after) / 2))


def find_delays(samples: np.ndarray, points: np.ndarray, steps: np.ndarray, extent: float) -> Delays | None:
    """Fit the central samples of an object `extent` wide. Return None unless they clearly show a delay."""
    near = np.flatnonzero(np.hypot(*points.T) <= RADIUS)
    near = np.random.default_rng(0).permutation(near)[:MOST_POINTS]
    if near.size < FEWEST_POINTS or not steps[near].any() or not samples[:, near].any():
        return None
    fit = _Fit(samples[:, near], points[near], steps[near], extent)
    nominal, terms = fit.step(np.zeros(5), RIDGES[0])
    if np.abs(terms).max() * fit.pace < NEGLIGIBLE / 2:
        return None
    # Left free from the start, a few spokes can settle a whole sample away.
    cost, terms = fit.settle(EQUAL * terms[:2].mean(), RIDGES[0], nominal, equal=True)
    cost, terms = fit.settle(terms, RIDGES[0], np.inf)
    if cost > GOOD_FIT:
        far, start = min(
            (fit.step(EQUAL * d / fit.pace, RIDGES[0], equal=True) for d in FAR_STARTS), key=_cost
        )
        if far < 2 * nominal:
            start = fit.settle(start, RIDGES[0], far, equal=True)[1]
            cost, terms = min((cost, terms), fit.settle(start, RIDGES[0], np.inf), key=_cost)
    if cost > CLEARLY_BETTER * nominal:
        return None
    for ridge in RIDGES[1:]:
        finer = fit.settle(terms, ridge, np.inf)
        if finer[0] > CLEARLY_BETTER * cost:
            break
        cost, terms = finer
    return Delays(terms) if NEGLIGIBLE < np.abs(terms).max() * fit.pace < RADIUS else None


def _cost(trial: tuple[float, np.ndarray]) -> float:
    return trial[0]


class _Fit:
    """Gauss–Newton steps on the part of the samples that no object within the extent explains."""

    def __init__(self, samples: np.ndarray, points: np.ndarray, steps: np.ndarray, extent: float) -> None:
        self._samples = samples.astype(complex) / squared_norm(samples) ** 0.5
        self._points, self._steps, self._extent = points, steps, extent
        self.pace = float(np.hypot(*steps.T).mean())

    def settle(
        self, terms: np.ndarray, ridge: float, cost: float, *, equal: bool = False
    ) -> tuple[float, np.ndarray]:
        """Step while that lowers the cost, which is `cost` before the first."""
        for _ in range(STEPS):
            (lower, after), before = self.step(terms, ridge, equal=equal), cost
            cost, moved, terms = lower, np.abs(after - terms).max() * self.pace, after
            if moved < SETTLED or lower > 0.97 * before:
                break
        return cost, terms

    def step(self, terms: np.ndarray, ridge: float, *, equal: bool = False) -> tuple[float, np.ndarray]:
        """Return the error of predicting each sample from the rest, and better terms, perhaps `equal`."""
        samples, points = Delays(terms).apply(self._samples, self._points, self._steps)
        values, turned = (np.ascontiguousarray(each.T).view(float) for each in (samples, -1j * samples))
        inverse = inverse_covariance(self._extent * points, ridge)
        amounts = inverse @ values
        (down, down_rate), (across, across_rate) = (waves(self._extent * axis) for axis in points.T)
        slope_down = self._extent * ((down_rate @ down.T) * (across @ across.T)) @ amounts
        slope_across = self._extent * ((down @ down.T) * (across_rate @ across.T)) @ amounts
        a, b = self._steps.T[..., None]
        effects = np.array(
            [a * slope_down, b * slope_across, b * slope_down + a * slope_across, a * turned, b * turned]
        )
        normal = np.tensordot(effects, inverse @ effects, ((1, 2), (1, 2)))
        free = EQUAL[:, None] if equal else np.eye(5)
        # A combination that no sample tests stays as it is.
        change = (
            free @ np.linalg.lstsq(free.T @ normal @ free, np.tensordot(effects, amounts, 2) @ free, 1e-4)[0]
        )
        return squared_norm(amounts / inverse.diagonal()[:, None]), terms - change
