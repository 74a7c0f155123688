"""The methods that pair a prior with the solver, and the settings fitted to each."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from ..priors import Shrink
from ..priors.denoiser import Denoiser, UserDenoiser
from ..priors.invariant import InvariantWavelet
from ..priors.orthogonal import OrthogonalL1
from ..priors.patches import SimilarPatches
from ..priors.separate import for_each_image
from ..priors.variation import TotalVariation
from ..problems.problem import Problem
from ..solvers import USUAL_PACE, Monitor, Pace, fista
from .weight_rule import WeightRule, traits

SIDE_ITERATIONS = 200  # the cap on solves whose history is not reported


class SparseMethod(NamedTuple):
    """A prior, built for an image shape, with its weight rules for real and for complex images.

    A method that `refines` starts from the image of `wavelet`, since it needs one to go by. One that
    `puts_back` honours `Problem.put_back`; the textbook methods return their objective's minimiser.
    """

    prior: Callable[..., Shrink]
    real_rule: WeightRule
    complex_rule: WeightRule
    first_weight: float
    tolerance: float
    pace: Pace = USUAL_PACE
    nonnegative: bool = True
    refines: bool = False
    puts_back: bool = False

    def weight_for(self, noise: float, problem: Problem) -> float:
        """The automatic weight at a noise level. Three digits are plenty, and can be typed back in."""
        rule = self.real_rule if len(problem.start) == 1 else self.complex_rule
        return float(f"{rule(noise, *traits(problem)):.3g}")

    def solve(
        self, problem: Problem, weight: float, monitor: Monitor | None = None, near: np.ndarray | None = None
    ) -> np.ndarray:
        """Return the image planes. `near` is the answer to a similar problem, to start from."""
        if near is not None:
            start, first_weight = near, 0.0
        elif self.refines:
            start = WAVELET.solve(problem, max(weight, WAVELET.weight_for(0, problem)))
            first_weight = max(self.first_weight, 1.5 * weight)
        else:
            # Focused sampling shows the image at once, with little aliasing to cool down from.
            start, first_weight = problem.start, self.first_weight * (1.1 - min(problem.focus, 1))
        planes = fista(
            problem.operator,
            problem.data,
            for_each_image(self.prior, start.shape),
            weight,
            start,
            monitor or Monitor(self.tolerance, SIDE_ITERATIONS),
            first_weight=first_weight,
            nonnegative=problem.nonnegative,
            pace=self.pace,
        )
        if self.puts_back and problem.put_back:
            residual = problem.data - problem.operator.forward(planes)
            planes += problem.put_back / problem.operator.norm**2 * problem.operator.adjoint(residual)
        return planes


WAVELET = SparseMethod(
    InvariantWavelet,
    real_rule=WeightRule((0.029, -0.68, 0.08), (0.0592, 0.26, 0.12), 1.33),
    complex_rule=WeightRule((0.0284, -0.03, -1.73), (0.0411, 0.44, 0.27), 1.36),
    first_weight=1.0,
    tolerance=0.25,
    puts_back=True,
)
NONLOCAL = SparseMethod(
    SimilarPatches,
    real_rule=WeightRule((0.0113, -0.65, 0.14), (0.0824, 0.55, 0.08), 1.28),
    complex_rule=WeightRule((0.00241, 0.47, 0.16), (0.079, 0.55, 0.08), 1.37),
    first_weight=0.16,
    tolerance=1.0,
    pace=Pace(cooling=0.96, momentum=0.85),
    refines=True,
    puts_back=True,
)
SPARSE_METHODS = {
    "wavelet": WAVELET,
    "nonlocal": NONLOCAL,
    "tv": SparseMethod(
        TotalVariation,
        real_rule=WeightRule((0.00267, -0.24, 0.06), (0.0224, 0.36, 0.07), 1.35),
        complex_rule=WeightRule((0.000539, 0.0, -0.58), (0.0163, 0.42, -0.02), 1.63),
        first_weight=0.5,
        tolerance=0.1,
        pace=Pace(lag=10.0),
    ),
    "l1": SparseMethod(
        OrthogonalL1,
        real_rule=WeightRule((0.0189, -0.41, -0.32), (0.0856, 0.01, 0.15), 1.19),
        complex_rule=WeightRule((0.000638, -0.03, -0.47), (0.02, 0.43, 0.1), 1.82),
        first_weight=1.0,
        tolerance=0.25,
        nonnegative=False,
    ),
}


def plug_in(denoiser: Denoiser) -> SparseMethod:
    """A user's denoiser runs on the schedule of `nonlocal`, whose threshold is a noise level too."""
    return NONLOCAL._replace(prior=partial(UserDenoiser, denoiser))
