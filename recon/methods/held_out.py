"""Judging an image, or a weight, by how well it predicts measurements that it was not given."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from scenes.errors import InputError
from simcam.operators import Weighted, squared_norm

from ..model.problem import FEWEST_MEASUREMENTS, Problem

FOLDS = 8
KEPT_SHARE = 0.02

Solve = Callable[[Problem], np.ndarray]


class Fold:
    """A problem with one fixed, random eighth of its measurements held out.

    The strongest few are always kept: they hold the mean and the coarse image, which nothing else could
    predict. All coils of a k-space point go together. So, with `whole_shots`, do the samples of a shot,
    since each would give its neighbours away, unless there are too few shots to spare one.
    """

    def __init__(self, problem: Problem, index: int = 0, *, whole_shots: bool = False) -> None:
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
        operator = Weighted(problem.operator, ~self.held_out)
        self._whole = problem
        # The usual start may have been made from all the data.
        self.problem = replace(
            problem, operator=operator, data=operator.condition(problem.data), start=problem.flat
        )

    def residual(self, planes: np.ndarray) -> np.ndarray:
        """The held-out measurements less their predictions."""
        return (self._whole.data - self._whole.operator.forward(planes))[..., self.held_out]

    def error(self, solve: Solve) -> float:
        """Solve without the held-out measurements, and return the RMS error on them over a flat image's."""
        signal, missed = (squared_norm(self.residual(x)) for x in (self.problem.start, solve(self.problem)))
        return (missed / signal) ** 0.5 if signal else 0.0
