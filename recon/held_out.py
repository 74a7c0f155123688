"""Judging an image, or a weight, by how well it predicts measurements that it was not given."""

from dataclasses import replace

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


class Fold:
    """A problem with one fixed, random eighth of its measurements held out.

    Under focused sampling the strongest few are always kept: they hold the coarse image, which nothing
    else could predict. All coils of a k-space point go together.
    """

    def __init__(self, problem: Problem, index: int = 0) -> None:
        count = problem.data.shape[-1]
        if count < FEWEST_MEASUREMENTS:
            raise InputError(
                f"holding measurements out needs at least {FEWEST_MEASUREMENTS} of them, not {count}; "
                "leave that option out"
            )
        self.held_out = np.random.default_rng(0).permutation(count) % FOLDS == index
        if problem.focus > 2 * problem.coverage or len(problem.start) > 1:
            strength = (np.abs(problem.data) ** 2).reshape(-1, count).sum(axis=0)
            self.held_out &= strength <= np.quantile(strength, 1 - KEPT_SHARE)
        operator = Weighted(problem.operator, ~self.held_out)
        self._whole = problem
        # The usual start may have been made from all the data.
        self.problem = replace(
            problem, operator=operator, data=operator.condition(problem.data), start=problem.flat
        )

    def squared_error(self, planes: np.ndarray) -> float:
        return squared_norm((self._whole.operator.forward(planes) - self._whole.data)[..., self.held_out])

    def relative_error(self, method: SparseMethod, weight: float) -> float:
        """The RMS error of the predictions, over that of a flat image's."""
        flat = self.squared_error(self.problem.start)
        return (self.squared_error(method.solve(self.problem, weight)) / flat) ** 0.5 if flat else 0.0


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
            errors[-1] += fold.squared_error(image)
        if len(errors) > PATIENCE and min(errors[-PATIENCE:]) > 1.03 * min(errors):
            break
    return ladder[int(np.argmin(errors))]
