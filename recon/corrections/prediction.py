"""How well a model predicts its data, measured in two ways whose errors are unrelated."""

from functools import cached_property

import numpy as np

from simcam.runtime.threads import at_once

from ..methods.catalog import WAVELET
from ..methods.choice import choose
from ..methods.held_out import Fold
from ..methods.risk import Search
from ..methods.solution import Solution
from ..model.fit import Evidence
from ..model.model import Model, Piece
from ..model.problem import Problem

MOST_FRAMES, FEWEST_FRAMES = 4, 2  # if frames need their neighbours, and if not; more would only cost time


class Prediction:
    """Held-out shots are predicted at one `weight`, which is the same for the models that are compared."""

    def __init__(self, problem: Problem, weight: float, search: Search | None = None) -> None:
        self._problem, self._weight, self._known_search = problem, weight, search

    @classmethod
    def of(cls, solution: Solution, piece: Piece) -> "Prediction":
        """Of a solution's model on some piece, with what the solution has found already."""
        if piece != solution.piece:
            return cls(solution.model.problem(piece), solution.check_weight)
        search = solution.choice.found if solution.choice and solution.options.is_default else None
        return cls(solution.fit.problem, solution.check_weight, search)

    def held_out_over(self, other: "Prediction") -> float:
        """The ratio of their RMS errors on the shots that both held out."""
        # Small problems cannot keep the threads busy alone, and two volumes would double the memory.
        if not self._problem.is_volume:
            at_once(lambda: self._squares, lambda: other._squares)
        # A model must not win by weighting the measurements otherwise, or by leaving hard ones out.
        as_other = np.square(other._problem.gains() / self._problem.gains())
        squares = np.array([self._squares * as_other, other._squares])
        ours, theirs = squares[:, np.isfinite(squares).all(axis=0)].sum(axis=1)
        return float(ours / theirs) ** 0.5 if theirs else np.inf

    def risk_over(self, other: "Prediction") -> float | None:
        """The ratio of their estimated errors, each at its best frame and weight, if those can be trusted."""
        if other._search is None or other._search.fits_anything or self._search is None:
            return None
        ours, theirs = self._search.risk**0.5 * self._unit, other._search.risk**0.5 * other._unit
        return ours / theirs if theirs else np.inf

    @property
    def beats_flat(self) -> bool:
        return self._search is None or self._search.beats_flat

    @property
    def _unit(self) -> float:
        """From the units of the noise to those of the acquisition."""
        return float(self._problem.operator.norm / np.nanmean(self._problem.gains()))

    @cached_property
    def _search(self) -> Search | None:
        return self._known_search or choose(self._problem, WAVELET).found

    @cached_property
    def _squares(self) -> np.ndarray:
        """Each measurement's squared error, or NaN if it was not held out."""
        fold = Fold(self._problem, whole_shots=True)
        residual = np.atleast_2d(fold.residual(WAVELET.solve(fold.problem, self._weight)))
        squares = np.full(fold.held_out.size, np.nan)
        squares[fold.held_out] = np.square(np.abs(residual)).sum(axis=0)
        return squares


def short_piece(model: Model, evidence: Evidence) -> Piece:
    """Some frames about the probe, or for a camera about the largest residual."""
    (piece, fit, residual, _), probe = evidence, model.probe
    at, frames = piece.parts.index(probe) // piece.channels, fit.problem.frames
    if not fit.problem.is_complex:
        at = int(np.abs(residual).argmax()) * frames // residual.size
    count = FEWEST_FRAMES if fit.problem.frames_stand_alone else MOST_FRAMES
    first = max(0, min(at - count // 2, frames - count))
    parts = piece.parts[first * piece.channels :][: count * piece.channels]
    if piece.components is not None:  # another model has other components, so one channel speaks for all
        return Piece(parts[probe % piece.channels :: piece.channels])
    return piece._replace(parts=parts)
