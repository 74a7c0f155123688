"""Choosing the prior's weight from the data."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from simcam.operators import Weighted, squared_norm

from .problems.problem import Problem

HELD_OUT_SHARE = 0.15
FEWEST_HELD_OUT = 8
NOISE_LADDER = 2.0 ** -np.arange(-1, 9, 0.75)
PATIENCE = 2


class WeightRule(NamedTuple):
    """weight = hypot(clean, noisy · (noise / 0.1)^power), as fitted by `benchmarks.fit_weights`.

    `clean` stands for the aliasing that noiseless data have too. Both terms are power laws in the
    sampling: (value at 25 % coverage and full focus, exponent of coverage, exponent of focus).
    """

    clean: tuple[float, float, float]
    noisy: tuple[float, float, float]
    power: float

    def exact(self, noise: float, coverage: float, focus: float) -> float:
        # Outside the fitted range the laws are held level.
        coverage, focus = max(coverage, 0.02), min(max(focus, 0.02), 1)
        clean, noisy = (value * (4 * coverage) ** a * focus**b for value, a, b in (self.clean, self.noisy))
        return float(np.hypot(clean, noisy * (noise / 0.1) ** self.power))

    def __call__(self, noise: float, problem: Problem) -> float:
        """Three digits are plenty, and can be typed back in."""
        return float(f"{self.exact(noise, problem.coverage, problem.focus):.3g}")


def automatic_weight(
    problem: Problem, rule: WeightRule, solve: Callable[[Problem, float], np.ndarray]
) -> tuple[float, tuple[str, ...]]:
    """Return the weight, and notes on how it was found where the noise is unknown."""
    if problem.noise is not None:
        return rule(problem.noise, problem), ()
    n_held_out = round(HELD_OUT_SHARE * problem.data.shape[-1])
    if n_held_out < FEWEST_HELD_OUT:
        return rule(0, problem), ("too few readings to judge their noise; it was taken as zero",)
    ladder = sorted({rule(noise, problem) for noise in NOISE_LADDER}, reverse=True)
    note = (
        f"the noise level is unknown, so the weight was chosen by predicting {n_held_out} held-out readings"
    )
    return _best_on_held_out(problem, ladder, n_held_out, solve), (note,)


def _best_on_held_out(
    problem: Problem, ladder: list[float], n_held_out: int, solve: Callable[[Problem, float], np.ndarray]
) -> float:
    """Walk down the ladder of weights until the prediction of the held-out readings stops improving."""
    held_out = np.random.default_rng(0).permutation(problem.data.shape[-1]) < n_held_out
    operator = Weighted(problem.operator, ~held_out)
    training = replace(problem, operator=operator, data=operator.condition(problem.data))
    errors: list[float] = []
    for weight in ladder:
        training = replace(training, start=solve(training, weight))
        errors.append(squared_norm((problem.operator.forward(training.start) - problem.data)[..., held_out]))
        if len(errors) > PATIENCE and min(errors[-PATIENCE:]) > 1.05 * min(errors):
            break
    return ladder[int(np.argmin(errors))]
