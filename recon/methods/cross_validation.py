"""`weight="cv"`: choosing a weight by how well it predicts held-out measurements."""

import numpy as np

from simcam.operators import squared_norm

from ..model.problem import Problem
from .catalog import SparseMethod, three_digits
from .held_out import Fold

FOLDS = 4
FACTORS = 2.0 ** np.arange(2.5, -3.1, -0.5)


def cross_validate(problem: Problem, method: SparseMethod, around: float) -> float:
    """Find the weight, within a factor of about 8 of `around`, that predicts best over several folds."""
    weights, errors = [three_digits(around * factor) for factor in FACTORS], np.zeros(len(FACTORS))
    for index in range(FOLDS):
        fold, image = Fold(problem, index), None
        for at, weight in enumerate(weights):
            image = method.solve(fold.problem, weight, near=image)
            errors[at] += squared_norm(fold.residual(image))
    return weights[errors.argmin()]
