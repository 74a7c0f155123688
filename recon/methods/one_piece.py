"""Solving one piece of an acquisition: choose the weight, solve, and let the data judge the result."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ..corrections.select import better_model
from ..diagnose.misfit import Fit
from ..model.model import Model, Piece
from ..model.problem import FEWEST_MEASUREMENTS, Problem
from ..results.result import Result
from ..solvers import Monitor, least_squares
from .attempt import USUAL_ITERATIONS, Attempt, constrained, monitor_for, refit, weighted, with_sign
from .catalog import WAVELET
from .choice import UNREFINED, choose
from .held_out import Fold
from .options import Options
from .uncertainty import uncertainty

LINEAR_TOLERANCE = 1e-5
PLAIN = "no model predicts the data better than `linear` does, so this is the image of `linear`"


class Outcome(NamedTuple):
    """A solved piece: its result, whether its mean brightness is open, and its images' `Choice.errors`."""

    result: Result
    floating: bool = False
    errors: np.ndarray | None = None


class PieceSolver:
    """Solves any piece of one model. The problems of some may be `built` already."""

    def __init__(self, model: Model, built: dict[Piece, Problem] | None = None) -> None:
        self.model, self._built = model, built or {}
        self._begun: dict[Piece, Attempt] = {}

    def revised(self, piece: Piece, options: Options) -> "PieceSolver | None":
        """Solve one piece first, and return the solver of a better model if its image suggests one."""
        assert options.sparse is not None
        if options.constraint is None:
            attempt = self._begun[piece] = weighted(self._problem(piece), options.sparse, options)
        else:  # a constraint leaves no residual to go by
            attempt = weighted(self._problem(piece), WAVELET, Options(max_iterations=options.max_iterations))
        if attempt.monitor.stop_reason == "callback":
            return None
        better = better_model(self.model, attempt.verdict(self.model, piece), attempt.predictor, refit)
        return None if better is None else PieceSolver(*better)

    def errors(self, piece: Piece, options: Options) -> np.ndarray:
        """What `solve` would give as `Outcome.errors`."""
        assert options.sparse is not None
        method = WAVELET if options.has_frames else options.sparse
        errors = choose(with_sign(self.model.problem(piece), method, options), method, options.frame).errors
        assert errors is not None
        return errors

    def has_begun(self, piece: Piece) -> bool:
        return piece in self._begun

    def solve(self, piece: Piece, options: Options, *, judged: bool = True) -> Outcome:
        method = options.sparse
        if method is None:
            return self._linear(piece, options)
        if options.constraint is not None:
            attempt = constrained(with_sign(self._problem(piece), method, options), options)
        else:
            begun = self._begun.pop(piece, None)
            attempt = begun or weighted(self._problem(piece), method, options)
        fit, problem, choice = attempt.fit, attempt.fit.problem, attempt.choice
        if choice and method.restores and attempt.monitor.stop_reason != "callback":
            image = problem.restored(fit.planes, fit.residual, choice.noise)
        else:
            image = problem.finish(fit.planes)
        result = _result(fit, image, options, attempt.monitor)
        if choice is not None:
            solve = partial(choice.solve, weight=attempt.weight)
            result = replace(
                result,
                weight=attempt.weight,
                frame=choice.frame,
                notes=result.notes + choice.notes + (UNREFINED,) * choice.is_kept(attempt.weight),
                held_out_error=Fold(problem).error(solve) if options.held_out else None,
                uncertainty=uncertainty(problem, solve, fit.planes, choice.noise)
                if options.uncertainty
                else None,
            )
        if judged and attempt.is_finished:
            result = self._judged(result, piece, attempt, options)
        return Outcome(result, problem.floating, choice.errors if choice else None)

    def _judged(self, result: Result, piece: Piece, attempt: Attempt, options: Options) -> Result:
        verdict = attempt.verdict(self.model, piece)
        is_default = (options.method, options.weight, options.frame or options.constraint) == (
            "wavelet",
            "auto",
            None,
        )
        if verdict.misfit and not is_default:
            # Another prior or weight may leave any residual, so the default has the last word.
            attempt = weighted(self.model.problem(piece), WAVELET, Options(max_iterations=USUAL_ITERATIONS))
            verdict = attempt.verdict(self.model, piece)
        result = replace(result, misfit=verdict.misfit, residuals=verdict.residuals)
        ours = isinstance(options.weight, str) and isinstance(options.method, str) and not options.constraint
        problem = attempt.fit.problem
        may_be_lost = ours and problem.is_complex and (self.model.warning or verdict.fits_badly)
        if (
            may_be_lost
            and problem.data.shape[-1] >= FEWEST_MEASUREMENTS
            and Fold(problem).error(attempt.predictor) > 1
        ):
            plain = self.model.direct_images(piece)
            return result if plain is None else replace(result, image=plain, notes=(*result.notes, PLAIN))
        return result

    def _problem(self, piece: Piece) -> Problem:
        return self._built.pop(piece, None) or self.model.problem(piece)

    def _linear(self, piece: Piece, options: Options) -> Outcome:
        if (image := self.model.direct_images(piece)) is not None:
            return Outcome(Result(image=image, method=options.name))
        problem = self._problem(piece)
        monitor = monitor_for(problem, options, LINEAR_TOLERANCE)
        planes = least_squares(problem.operator, problem.data, problem.start, monitor)
        planes = planes if monitor.stop_reason == "callback" else problem.completed(planes)
        return Outcome(_result(Fit(problem, planes), problem.finish(planes), options, monitor))


def _result(fit: Fit, image: np.ndarray, options: Options, monitor: Monitor) -> Result:
    notes = fit.problem.notes
    if monitor.stop_reason == "max_iterations":
        notes += (f"stopped at {monitor.max_iterations} iterations before converging; raise max_iterations",)
    return Result(
        image=image,
        method=options.name,
        history=tuple(monitor.history),
        stop_reason=monitor.stop_reason,
        notes=notes,
        residual=fit.left,
        noise=fit.noise,
    )
