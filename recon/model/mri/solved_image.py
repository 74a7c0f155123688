"""One image of a solved piece, with its own share of the data and the residuals."""

from typing import NamedTuple

import numpy as np

from ..fit import Evidence
from .encoding import Encoding
from .problem import MRIProblem


class SolvedImage(NamedTuple):
    number: int
    encoding: Encoding
    planes: np.ndarray
    data: np.ndarray
    residual: np.ndarray
    cartoon_residual: np.ndarray


def solved_images(evidence: Evidence) -> list[SolvedImage]:
    piece, fit, cartoon_residual, _ = evidence
    problem = fit.problem
    assert isinstance(problem, MRIProblem)
    shares = map(problem.by_image, (problem.data, fit.residual, cartoon_residual))
    return [*map(SolvedImage, piece.parts, problem.encodings, np.split(fit.planes, problem.frames), *shares)]


def probe_image(evidence: Evidence, probe: int) -> SolvedImage:
    """The image of that number if the piece holds it, and else its middle one."""
    parts = evidence.piece.parts
    return solved_images(evidence)[parts.index(probe) if probe in parts else len(parts) // 2]
