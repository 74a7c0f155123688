"""Solving any piece of one model, with the caller's diagnosis of each."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..model.model import Model, Piece
from ..results.residuals import Diagnosis
from ..results.result import Result
from .catalog import WAVELET
from .choice import choose
from .options import Options
from .solution import Solution, linear_result, solve, with_sign


class Outcome(NamedTuple):
    """A solved piece: its result, whether its mean brightness is open, and its images' `Choice.errors`."""

    result: Result
    floating: bool = False
    errors: np.ndarray | None = None


class PieceSolver:
    """A long series does not fit in memory, so each piece is diagnosed as soon as it is solved.

    Whatever calibration has `solved` already is taken from that list, which frees its memory.
    """

    def __init__(
        self, model: Model, diagnose: Callable[[Solution], Diagnosis], solved: list[Solution]
    ) -> None:
        self.model, self._diagnose = model, diagnose
        self._solved = {each.piece: each for each in solved}
        solved.clear()

    def has_solved(self, piece: Piece) -> bool:
        return piece in self._solved

    def solve(self, piece: Piece, options: Options, *, diagnosed: bool = True) -> Outcome:
        if options.sparse is None:
            return Outcome(linear_result(self.model, piece, options))
        solution = self._solved.pop(piece, None)
        if solution is None or options.constraint:  # calibration goes by the default in place of a constraint
            solution = solve(self.model, piece, options)
        result, choice = solution.result(), solution.choice
        if diagnosed and solution.is_finished:
            misfit, residuals = self._diagnose(solution)
            result = replace(result, misfit=misfit, residuals=residuals)
        return Outcome(result, solution.fit.problem.floating, choice.errors if choice else None)

    def errors(self, piece: Piece, options: Options) -> np.ndarray:
        """What `solve` would give as `Outcome.errors`."""
        assert options.sparse is not None
        method = WAVELET if options.has_frames else options.sparse
        errors = choose(with_sign(self.model.problem(piece), method, options), method, options.frame).errors
        assert errors is not None
        return errors
