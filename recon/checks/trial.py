"""The trial of an estimate that was guessed from a solved image. Leaving the data alone always competes."""

from typing import NamedTuple

import numpy as np

from scenes.errors import InputError

from ..problems.model import Model, Piece, Solved
from ..problems.problem import Problem
from .held_out import FEWEST_MEASUREMENTS, FOLDS, Fold, Solve
from .misfit import Fit

ENOUGH = 1024  # held-out measurements; a smaller problem is tried on more of its folds
MOST_FRAMES = 6  # of a series; more would only cost time
CLEARLY_BETTER = 0.9  # of the held-out error; two equally good models differ by a few percent
SIGNIFICANT = 3.0  # standard errors
PREDICTS = 0.9  # a revision must also beat a flat image by this much, or it only wins among failures


class _Errors(NamedTuple):
    """Each measurement's squared error when it was held out, over the mean square of a flat image's."""

    squares: np.ndarray
    held_out: np.ndarray


def better_model(model: Model, piece: Piece, fit: Fit, predict: Solve, solve: Solve) -> Model | None:
    """The revision that best predicts held-out shots, if it clearly beats the model as it stands.

    All are compared under `predict`. `solve` is for an estimate that needs an image of its own.
    """
    if fit.problem.data.shape[-1] < FEWEST_MEASUREMENTS:
        return None
    best, least, standing, short = None, PREDICTS**2, None, _about_probe(model, piece)
    for revision in model.revisions(Solved(piece, fit.problem, fit.residual, fit.suspect), solve):
        try:
            errors = _errors(revision.problem(short), predict)
        except InputError:  # it leaves nothing to solve
            continue
        if (error := errors.squares[errors.held_out].mean()) < least:
            standing = standing or _errors(fit.problem if short == piece else model.problem(short), predict)
            if _clearly_better(errors, standing):
                best, least = revision, error
    return best


def _about_probe(model: Model, piece: Piece) -> Piece:
    frames, at = len(piece.parts) // piece.channels, piece.parts.index(model.probe) // piece.channels
    first = max(0, min(at - MOST_FRAMES // 2, frames - MOST_FRAMES))
    return piece._replace(parts=piece.parts[first * piece.channels :][: MOST_FRAMES * piece.channels])


def _errors(problem: Problem, solve: Solve) -> _Errors:
    count = problem.data.shape[-1]
    missed, actual, held_out = np.zeros(count), np.zeros(count), np.zeros(count, bool)
    for index in range(min(FOLDS, -(-ENOUGH * FOLDS // count))):
        fold = Fold(problem, index, whole_shots=True)
        held_out |= fold.held_out
        for squares, planes in ((missed, solve(fold.problem)), (actual, fold.problem.start)):
            squares[fold.held_out] = np.square(np.abs(np.atleast_2d(fold.residual(planes)))).sum(axis=0)
    return _Errors(missed / (actual[held_out].mean() or 1), held_out)


def _clearly_better(new: _Errors, old: _Errors) -> bool:
    """On average, and also by a vote of the measurements, which a few large ones cannot decide by chance."""
    both = new.held_out & old.held_out
    ours, theirs = new.squares[both], old.squares[both]
    votes = (theirs - ours) / (theirs + ours + np.median(theirs + ours) + 1e-30)
    return bool(
        ours.sum() < CLEARLY_BETTER**2 * theirs.sum() and votes.sum() > SIGNIFICANT * np.linalg.norm(votes)
    )
