"""The trial of an estimate that was guessed from a solved image. Leaving the data alone always competes."""

from functools import partial

import numpy as np

from scenes.errors import InputError
from simcam.runtime.threads import at_once

from ..diagnose.misfit import Verdict
from ..methods.held_out import FOLDS, Fold, Solve
from ..model.model import Model, Piece, Solved, Solver
from ..model.problem import FEWEST_MEASUREMENTS, Problem

ENOUGH = 1024  # held-out measurements; a smaller problem may be tried on more of its folds
MOST_FRAMES, FEWEST_FRAMES = 6, 2  # if frames need their neighbours, and if not; more would only cost time
SIGNIFICANT = 3.0  # standard errors
FLAWLESS = 0.02  # of a flat image's error: a model that predicts so well leaves nothing to guess at
PREDICTS = 0.9  # a guess must also beat a flat image by this much, or it only wins among failures


class _Errors:
    """Each measurement's squared error when it was held out, from as many folds as have been asked for."""

    def __init__(self, problem: Problem, solve: Solve) -> None:
        self.problem, self._solve, self._folds = problem, solve, list[np.ndarray]()

    def of(self, folds: int) -> np.ndarray:
        """Those of the solution and of a flat image, with NaN for what was never held out."""
        while len(self._folds) < folds:
            fold = Fold(self.problem, len(self._folds), whole_shots=True)
            squares = np.full((2, fold.held_out.size), np.nan)
            for row, planes in zip(squares, (self._solve(fold.problem), fold.problem.start), strict=True):
                row[fold.held_out] = np.square(np.abs(np.atleast_2d(fold.residual(planes)))).sum(axis=0)
            self._folds.append(squares)
        return np.fmax.reduce(self._folds[:folds])


def better_model(
    model: Model, verdict: Verdict, solve: Solve, refit: Solver
) -> tuple[Model, dict[Piece, Problem]] | None:
    """The revision that best predicts held-out shots, if it clearly beats the model as it stands.

    Its problem comes with it, if that is the whole piece's. All are compared under `solve`.
    `refit` is for an estimate that needs an image of its own.
    """
    solved, piece = verdict.solved, verdict.solved.piece
    if solved.problem.data.shape[-1] < FEWEST_MEASUREMENTS:
        return None
    best, least, standing, short = None, np.inf, None, _short_piece(model, solved)
    for revision, margin in model.revisions(solved, verdict.is_suspect, refit):
        try:
            problem = revision.problem(short)
        except InputError:  # it leaves nothing to solve
            continue
        standing = standing or _Errors(solved.problem if short == piece else model.problem(short), solve)
        most_folds = min(FOLDS, -(-ENOUGH * FOLDS // problem.data.shape[-1]))
        error = _winning_error(_Errors(problem, solve), standing, margin, most_folds)
        if error < least and error < max(PREDICTS, min(margin, 1)) ** 2:
            best, least = (revision, {piece: problem} if short == piece else {}), error
            if margin >= 1:  # such proposals come in order of need
                break
    return best


def _winning_error(new: _Errors, old: _Errors, margin: float, most_folds: int) -> float:
    """The new errors over a flat image's if they are clearly smaller than the old, and else infinity.

    They must be so by the `margin` on average, and also by a vote of the measurements, which a few large
    ones cannot decide by chance. Folds are added only while the average favours them and the vote is
    undecided. A margin of 1 or more is for a term that is known to be there, and needs no vote.
    """
    # A model must not win by weighting the measurements otherwise, or by leaving hard ones out.
    as_old = np.square(old.problem.gains() / new.problem.gains())
    for folds in range(1, most_folds + 1):
        # Small problems cannot keep the threads busy alone, and two volumes would double the memory.
        if old.problem.is_volume:
            of_new, of_old = new.of(folds), old.of(folds)
        else:
            of_new, of_old = at_once(partial(new.of, folds), partial(old.of, folds))
        errors = np.vstack([of_new * as_old, of_old])
        ours, our_flat, theirs, their_flat = errors[:, np.isfinite(errors).all(axis=0)]
        if margin >= 1:
            is_harmless = ours.sum() < margin**2 * theirs.sum()
            return float(ours.sum() / (their_flat.sum() or 1)) if is_harmless else np.inf
        # Nor by a shift that happens to move the hard readings out of the fold.
        ours = ours * max(1, their_flat.sum() / (our_flat.sum() or 1e-30))
        if not ours.sum() < theirs.sum() or theirs.sum() < FLAWLESS**2 * their_flat.sum():
            break
        votes = (theirs - ours) / (theirs + ours + np.median(theirs + ours) + 1e-30)
        if votes.sum() > SIGNIFICANT * np.linalg.norm(votes) and ours.sum() < margin**2 * theirs.sum():
            return float(ours.sum() / (their_flat.sum() or 1))
    return np.inf


def _short_piece(model: Model, solved: Solved) -> Piece:
    """Some frames about the probe, or for a camera about the largest residual."""
    piece, frames, probe = solved.piece, solved.problem.frames, model.probe or 0
    at = piece.parts.index(probe) // piece.channels
    if not solved.problem.is_complex:
        at = int(np.abs(solved.stiff).argmax()) * frames // solved.stiff.size
    count = FEWEST_FRAMES if solved.problem.frames_stand_alone else MOST_FRAMES
    first = max(0, min(at - count // 2, frames - count))
    parts = piece.parts[first * piece.channels :][: count * piece.channels]
    if piece.components is not None:  # another model has other components, so one channel speaks for all
        return Piece(parts[probe % piece.channels :: piece.channels])
    return piece._replace(parts=parts)
