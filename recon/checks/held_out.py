"""Judging an image, or a weight, by how well it predicts measurements that it was not given."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from scenes.errors import InputError
from simcam.operators import Weighted, squared_norm

from ..problems.problem import FEWEST_MEASUREMENTS, Problem

FOLDS = 8
KEPT_SHARE = 0.02

Solve = Callable[[Problem], np.ndarray]


class Prediction(NamedTuple):
    """The RMS error of predictions over that of a flat image's, and their correlation with the data."""

    error: float
    correlation: float


class Fold:
    """A problem with one fixed, random eighth of its measurements held out.

    The strongest few are always kept: they hold the mean and the coarse image, which nothing else could
    predict. All coils of a k-space point go together. So, with `whole_shots`, do the samples of a shot,
    since each would give its neighbours away, unless there are too few shots to spare one. Where only
    a few measurements are in question, a third from `among` those is held out instead.
    """

    def __init__(
        self, problem: Problem, index: int = 0, *, whole_shots: bool = False, among: np.ndarray | None = None
    ) -> None:
        count = problem.data.shape[-1]
        if count < FEWEST_MEASUREMENTS:
            raise InputError(
                f"holding measurements out needs at least {FEWEST_MEASUREMENTS} of them, not {count}; "
                "leave that option out"
            )
        shots = problem.shots() if whole_shots else np.arange(count)
        if shots.max() + 1 < FOLDS:
            shots = np.arange(count)
        self.held_out = (np.random.default_rng(0).permutation(shots.max() + 1) % FOLDS == index)[shots]
        strength = (np.abs(problem.data) ** 2).reshape(-1, count).sum(axis=0)
        self.held_out &= strength <= np.quantile(strength, 1 - KEPT_SHARE)
        if among is not None and among.size < count / 4:
            self.held_out = np.isin(np.arange(count), np.random.default_rng(0).permutation(among)[::3])
        operator = Weighted(problem.operator, ~self.held_out)
        self._whole = problem
        # The usual start may have been made from all the data.
        self.problem = replace(
            problem, operator=operator, data=operator.condition(problem.data), start=problem.flat
        )

    def residual(self, planes: np.ndarray) -> np.ndarray:
        """The held-out measurements less their predictions."""
        return (self._whole.data - self._whole.operator.forward(planes))[..., self.held_out]

    def score(self, solve: Solve) -> Prediction:
        """Solve without the held-out measurements, and predict them."""
        actual, missed = self.residual(self.problem.start), self.residual(solve(self.problem))
        signal, error, predicted = squared_norm(actual), squared_norm(missed), squared_norm(actual - missed)
        if not signal:
            return Prediction(0.0, 1.0)
        return Prediction(
            (error / signal) ** 0.5, (signal + predicted - error) / (2 * (signal * predicted) ** 0.5 or 1)
        )
