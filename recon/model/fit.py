"""A solution of a problem, and what it leaves unexplained."""

from typing import NamedTuple

import numpy as np

from simcam.operators import squared_norm

from .model import Piece
from .problem import Problem

CARTOON_WEIGHT = 0.15  # it leaves edges in the image, and texture and faults in the residual
GROSS = 0.3  # of the signal; beyond their noise, sound data leave up to 22 %


class Fit:
    """How well some `planes` fit a problem.

    Attributes:
        left: the RMS residual, over that of a flat image.
        noise: the same for noise alone, or None if it is unknown.
        excess: the part of `left` that the measurements' own noise cannot explain, or 0 if that is unknown.
    """

    def __init__(self, problem: Problem, planes: np.ndarray) -> None:
        self.problem, self.planes, self.residual = problem, planes, problem.residual(planes)
        signal = max(squared_norm(problem.varying), 1e-8 * squared_norm(problem.data)) or 1.0
        self.left = (squared_norm(self.residual) / signal) ** 0.5
        scale = problem.operator.norm * (problem.data.size / signal) ** 0.5
        self.noise = None if problem.noise is None else problem.noise * scale
        own = self.left if self.noise is None else self.noise * problem.noise_share
        self.excess = max(self.left**2 - own**2, 0.0) ** 0.5

    @property
    def is_gross_misfit(self) -> bool:
        return self.excess > GROSS


class Evidence(NamedTuple):
    """All that a correction or a diagnosis may read of a solved piece.

    Some image fits nearly any data, so they also get the `cartoon_residual`, which is that of an image with
    only the strong edges. `unpredicted` is the error in prediction over a flat image's, where that tells.
    """

    piece: Piece
    fit: Fit
    cartoon_residual: np.ndarray
    unpredicted: float
