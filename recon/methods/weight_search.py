"""Choosing a weight by how well it predicts held-out measurements."""

from dataclasses import replace

import numpy as np

from simcam.operators import squared_norm

from ..checks.held_out import Fold
from ..problems.problem import Problem
from .catalog import WAVELET, SparseMethod

NOISE_LADDER = 2.0 ** np.arange(1, -9, -0.75)
CV_FOLDS = 4
CV_FACTORS = 2.0 ** np.arange(2.5, -3.1, -0.5)
PATIENCE = 2
PROBE = 0.5  # of the residual: small beside the noise, yet above the solver's tolerance
STEEP = 0.6  # the minimum is flat, so an error that still falls by this factor is more than a rung from it


def infer_noise(problem: Problem) -> float:
    """Find the noise level whose automatic `wavelet` weight predicts best."""
    levels = {WAVELET.weight_for(noise, problem): float(noise) for noise in NOISE_LADDER}
    return levels[_best_weight([Fold(problem)], WAVELET, list(levels))]


def noise_in_residual(problem: Problem) -> float:
    """The noise level itself, of which `infer_noise` finds only enough to set a weight.

    A solve fits some of the noise, so its residual is divided by the share of a probe that the solve leaves
    too. Whatever detail the prior cannot fit counts as noise.
    """
    weight, scale = (
        WAVELET.weight_for(infer_noise(problem), problem),
        problem.operator.norm * problem.data.size**0.5,
    )
    residual = problem.residual(WAVELET.solve(problem, weight))
    level = squared_norm(residual) ** 0.5 / scale
    probe = replace(problem, noise=PROBE * level).random_noise(np.random.default_rng(0))
    probed = replace(problem, data=problem.data + probe)
    left = squared_norm(probed.residual(WAVELET.solve(probed, weight)) - residual)
    return level * (squared_norm(probe) / left) ** 0.5 if left else level


def implied_noise(problem: Problem, method: SparseMethod, weight: float) -> float:
    """The least noise level whose automatic weight is about as large as `weight`."""
    levels = (0.0, *NOISE_LADDER[::-1].tolist())
    return next((each for each in levels if method.weight_for(each, problem) >= 0.97 * weight), levels[-1])


def cross_validate(problem: Problem, method: SparseMethod, around: float) -> float:
    """Find the weight, within a factor of about 8 of `around`, that predicts best over several folds."""
    folds = [Fold(problem, index) for index in range(CV_FOLDS)]
    return _best_weight(folds, method, [float(f"{around * factor:.3g}") for factor in CV_FACTORS])


def _best_weight(folds: list[Fold], method: SparseMethod, ladder: list[float]) -> float:
    """Walk down the ladder, each solve starting from the last, until the predictions get worse."""
    images: list[np.ndarray | None] = [None] * len(folds)
    errors: dict[float, float] = {}
    rung = 0
    while rung < len(ladder):
        weight, before = ladder[rung], min(errors.values(), default=0.0)
        errors[weight] = 0.0
        for index, fold in enumerate(folds):
            images[index] = image = method.solve(fold.problem, weight, near=images[index])
            errors[weight] += squared_norm(fold.residual(image))
        if len(errors) > PATIENCE and min(list(errors.values())[-PATIENCE:]) > 1.03 * min(errors.values()):
            break
        rung += 2 if errors[weight] < STEEP * before and rung + 2 < len(ladder) else 1
    return min(errors, key=errors.__getitem__)
