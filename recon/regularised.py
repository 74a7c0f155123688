"""The methods that pair a prior with the solver, and the settings fitted to each."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .priors.invariant import InvariantWavelet
from .priors.orthogonal import OrthogonalL1
from .priors.separate import for_each_image
from .priors.variation import TotalVariation
from .problems.problem import Problem
from .solvers import Monitor, Shrink, fista
from .weights import WeightRule, automatic_weight

TRIAL_ITERATIONS = 200


class SparseMethod(NamedTuple):
    """A prior, built for an image shape, with its weight rules for real and for complex images."""

    prior: Callable[..., Shrink]
    real_rule: WeightRule
    complex_rule: WeightRule
    first_weight: float
    tolerance: float
    nonnegative: bool = True

    def solve(self, problem: Problem, weight: float, monitor: Monitor, *, warm: bool = False) -> np.ndarray:
        """Return the image planes. With `warm`, `problem.start` is taken to be nearly the answer."""
        # Focused sampling shows the image at once, with little aliasing to cool down from.
        first_weight = 0.0 if warm else self.first_weight * (1.1 - min(problem.focus, 1))
        return fista(
            problem.operator,
            problem.data,
            for_each_image(self.prior, problem.start.shape),
            weight,
            problem.start,
            monitor,
            first_weight=first_weight,
            nonnegative=problem.nonnegative,
        )

    def choose_weight(self, problem: Problem) -> tuple[float, tuple[str, ...]]:
        """Return the automatic weight, and notes on how it was found."""

        def trial(part: Problem, weight: float) -> np.ndarray:
            return self.solve(part, weight, Monitor(self.tolerance, TRIAL_ITERATIONS), warm=True)

        return automatic_weight(
            problem, self.real_rule if len(problem.start) == 1 else self.complex_rule, trial
        )


SPARSE_METHODS = {
    "wavelet": SparseMethod(
        InvariantWavelet,
        real_rule=WeightRule((0.0368, -1.01, 0.26), (0.0789, 0.08, 0.27), 1.28),
        complex_rule=WeightRule((0.006, 0, 0), (0.0543, 0.21, 0), 1.53),
        first_weight=1.0,
        tolerance=0.25,
    ),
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
