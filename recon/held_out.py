"""Judging an image, or a weight, by how well it predicts measurements that it was not given."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from scenes.errors import InputError
from simcam.operators import Weighted, squared_norm

from .problems.problem import Problem
from .regularised import WAVELET, SparseMethod

FOLDS = 8
FEWEST_MEASUREMENTS = 48
KEPT_SHARE = 0.02
NOISE_LADDER = 2.0 ** np.arange(1, -9, -0.75)
CV_FOLDS = 4
CV_FACTORS = 2.0 ** np.arange(2.5, -3.1, -0.5)
PATIENCE = 2


class Prediction(NamedTuple):
    """The RMS error of predictions over that of a flat image's, and their correlation with the data."""

    error: float
    correlation: float


class Fold:
    """A problem with one fixed, random eighth of its measurements held out.

    The strongest few are always kept: they hold the mean and the coarse image, which nothing else could
    predict. All coils of a k-space point go together.
    """

    def __init__(self, problem: Problem, index: int = 0) -> None:
        count = problem.data.shape[-1]
        if count < FEWEST_MEASUREMENTS:
            raise InputError(
                f"holding measurements out needs at least {FEWEST_MEASUREMENTS} of them, not {count}; "
                "leave that option out"
            )
        self.held_out = np.random.default_rng(0).permutation(count) % FOLDS == index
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

    def score(self, method: SparseMethod, weight: float) -> Prediction:
        """Solve without the held-out measurements, and predict them."""
        actual, missed = self.residual(self.problem.start), self.residual(method.solve(self.problem, weight))
        signal, error, predicted = squared_norm(actual), squared_norm(missed), squared_norm(actual - missed)
        if not signal:
            return Prediction(0.0, 1.0)
        return Prediction(
            (error / signal) ** 0.5, (signal + predicted - error) / (2 * (signal * predicted) ** 0.5 or 1)
        )


def infer_noise(problem: Problem) -> float:
    """Find the noise level whose automatic `wavelet` weight predicts best."""
    levels = {WAVELET.weight_for(noise, problem): float(noise) for noise in NOISE_LADDER}
    return levels[_best_weight([Fold(problem)], WAVELET, list(levels))]


def cross_validate(problem: Problem, method: SparseMethod, around: float) -> float:
    """Find the weight, within a factor of about 8 of `around`, that predicts best over several folds."""
    folds = [Fold(problem, index) for index in range(CV_FOLDS)]
    return _best_weight(folds, method, [float(f"{around * factor:.3g}") for factor in CV_FACTORS])


def _best_weight(folds: list[Fold], method: SparseMethod, ladder: list[float]) -> float:
    """Walk down the ladder, each solve starting from the last, until the predictions get worse."""
    images: list[np.ndarray | None] = [None] * len(folds)
    errors: list[float] = []
    for weight in ladder:
        errors.append(0.0)
        for index, fold in enumerate(folds):
            images[index] = image = method.solve(fold.problem, weight, near=images[index])
            errors[-1] += squared_norm(fold.residual(image))
        if len(errors) > PATIENCE and min(errors[-PATIENCE:]) > 1.03 * min(errors):
            break
    return ladder[int(np.argmin(errors))]
