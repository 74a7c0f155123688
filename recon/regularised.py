"""The methods that pair a prior with the solver, and the settings fitted to each."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from .priors.denoiser import Denoiser, UserDenoiser
from .priors.invariant import InvariantWavelet
from .priors.orthogonal import OrthogonalL1
from .priors.patches import SimilarPatches
from .priors.separate import for_each_image
from .priors.variation import TotalVariation
from .problems.problem import Problem
from .solvers import FAST_COOLING, Monitor, Shrink, fista
from .weight_rule import WeightRule

SIDE_ITERATIONS = 200  # the cap on solves whose history is not reported


class SparseMethod(NamedTuple):
    """A prior, built for an image shape, with its weight rules for real and for complex images.

    A method that `refines` starts from the image of `wavelet`, since it needs one to go by.
    """

    prior: Callable[..., Shrink]
    real_rule: WeightRule
    complex_rule: WeightRule
    first_weight: float
    tolerance: float
    cooling: float = FAST_COOLING
    nonnegative: bool = True
    refines: bool = False

    def weight_for(self, noise: float, problem: Problem) -> float:
        """The automatic weight at a noise level. Three digits are plenty, and can be typed back in."""
        rule = self.real_rule if len(problem.start) == 1 else self.complex_rule
        return float(f"{rule(noise, problem.coverage, problem.focus):.3g}")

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
        return fista(
            problem.operator,
            problem.data,
            for_each_image(self.prior, start.shape),
            weight,
            start,
            monitor or Monitor(self.tolerance, SIDE_ITERATIONS),
            first_weight=first_weight,
            nonnegative=problem.nonnegative,
            cooling=self.cooling,
        )


WAVELET = SparseMethod(
    InvariantWavelet,
    real_rule=WeightRule((0.0368, -1.01, 0.26), (0.0789, 0.08, 0.27), 1.28),
    complex_rule=WeightRule((0.006, 0, 0), (0.0543, 0.21, 0), 1.53),
    first_weight=1.0,
    tolerance=0.25,
)
NONLOCAL = SparseMethod(
    SimilarPatches,
    real_rule=WeightRule((0.015, 0, 0), (0.06, 0, 0), 1.2),
    complex_rule=WeightRule((0.006, 0, 0), (0.05, 0, 0), 1.2),
    first_weight=0.12,
    tolerance=0.5,
    cooling=0.96,
    refines=True,
)
SPARSE_METHODS = {
    "wavelet": WAVELET,
    "nonlocal": NONLOCAL,
    "tv": SparseMethod(
        TotalVariation,
        real_rule=WeightRule((0.0106, -0.8, 0.76), (0.0293, 0.28, 0.18), 1.23),
        complex_rule=WeightRule((0.001, 0, 0), (0.0176, 0.42, 0), 1.44),
        first_weight=0.5,
        tolerance=0.15,
    ),
    "l1": SparseMethod(
        OrthogonalL1,
        real_rule=WeightRule((0.0253, -0.45, -0.17), (0.0524, 0.01, -0.08), 1.4),
        complex_rule=WeightRule((0.001, 0, 0), (0.0257, 0.37, 0), 1.79),
        first_weight=1.0,
        tolerance=0.25,
        nonnegative=False,
    ),
}


def plug_in(denoiser: Denoiser) -> SparseMethod:
    """A user's denoiser runs on the schedule of `nonlocal`, whose threshold is a noise level too."""
    return NONLOCAL._replace(prior=partial(UserDenoiser, denoiser))
