"""Solving one piece of an acquisition: choose the weight, solve, and let the data judge the result."""

from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from scenes.errors import InputError

from ..checks.held_out import Fold, Solve
from ..checks.misfit import Fit, Verdict
from ..checks.trial import better_model
from ..checks.uncertainty import uncertainty
from ..problems.model import STIFF, Model, Piece, Solved
from ..problems.problem import FEWEST_MEASUREMENTS, Problem
from ..result import Result
from ..solvers import Monitor, Step, least_squares
from .catalog import WAVELET, SparseMethod
from .choice import UNREFINED, Choice, choose
from .cross_validation import cross_validate
from .options import Options

LINEAR_TOLERANCE = 1e-5
USUAL_ITERATIONS = 200  # data that have not converged by then are judged as they stand
ABOVE_LIGHTEST = 1.6  # models are compared, and residuals read, well above the lightest safe weight
PLAIN = "no model predicts the data better than `linear` does, so this is the image of `linear`"


class Outcome(NamedTuple):
    """A solved piece: its result, whether its mean brightness is open, and its images' `Choice.errors`."""

    result: Result
    floating: bool = False
    errors: np.ndarray | None = None


@dataclass
class _Attempt:
    """One problem, solved. `noise` is its own, or the level that was inferred for it."""

    fit: Fit
    choice: Choice | None  # a constraint has no weight at which to solve again
    weight: float
    noise: float
    monitor: Monitor
    _verdict: Verdict | None = None

    @property
    def predictor(self) -> Solve:
        """The one method and weight under which models are compared."""
        return partial(
            WAVELET.solve, weight=WAVELET.weight_for(ABOVE_LIGHTEST * self.noise, self.fit.problem)
        )

    @property
    def notes(self) -> tuple[str, ...]:
        if self.choice is None:
            return ()
        return self.choice.notes + (UNREFINED,) * self.choice.is_kept(self.weight)

    @property
    def shown_noise(self) -> float | None:
        """The residual that noise alone would leave, at the most noise that the search allows."""
        found = self.choice and self.choice.found
        return found.noise * self.fit.of_the_signal if found else None

    @property
    def is_finished(self) -> bool:
        reason = self.monitor.stop_reason
        return reason == "converged" or (
            reason != "callback" and self.monitor.max_iterations >= USUAL_ITERATIONS
        )

    def verdict(self, model: Model, piece: Piece) -> Verdict:
        """Most of what a stiff solve removes goes at once, so a step or two from the image suffice."""
        if self._verdict is None:
            fit, problem = self.fit, self.fit.problem
            weight = max(STIFF, WAVELET.weight_for(ABOVE_LIGHTEST * self.noise, problem))
            if problem.is_complex:
                planes = WAVELET.shrunk(problem, fit.planes, weight)
            else:
                planes = WAVELET.solve(problem, weight, Monitor(0, 2), near=fit.planes)
            solved = Solved(piece, problem, fit.planes, fit.residual, problem.residual(planes))
            own = partial(self.choice.solve, weight=self.weight) if self.choice else self.predictor
            self._verdict = Verdict(model, fit, solved, own)
        return self._verdict


class PieceSolver:
    """Solves any piece of one model. The problems of some may be `built` already."""

    def __init__(self, model: Model, built: dict[Piece, Problem] | None = None) -> None:
        self.model, self._built = model, built or {}
        self._begun: dict[Piece, _Attempt] = {}

    def revised(self, piece: Piece, options: Options) -> "PieceSolver | None":
        """Solve one piece first, and return the solver of a better model if its image suggests one."""
        assert options.sparse is not None
        if options.constraint is None:
            attempt = self._begun[piece] = _attempt(self._problem(piece), options.sparse, options)
        else:  # a constraint leaves no residual to go by
            attempt = _attempt(self._problem(piece), WAVELET, Options(max_iterations=options.max_iterations))
        if attempt.monitor.stop_reason == "callback":
            return None
        better = better_model(self.model, attempt.verdict(self.model, piece), attempt.predictor, _refit)
        return None if better is None else PieceSolver(*better)

    def errors(self, piece: Piece, options: Options) -> np.ndarray | None:
        """What `solve` would give as `Outcome.errors`."""
        assert options.sparse is not None
        method = WAVELET if options.has_frames else options.sparse
        return choose(_with_sign(self.model.problem(piece), method, options), method, options.frame).errors

    def has_begun(self, piece: Piece) -> bool:
        return piece in self._begun

    def solve(self, piece: Piece, options: Options, *, judged: bool = True) -> Outcome:
        method = options.sparse
        if method is None:
            return self._linear(piece, options)
        if options.constraint is not None:
            attempt = _constrained(_with_sign(self._problem(piece), method, options), options)
        else:
            begun = self._begun.pop(piece, None)
            attempt = begun or _attempt(self._problem(piece), method, options)
        fit, problem = attempt.fit, attempt.fit.problem
        if method.restores and options.constraint is None and attempt.monitor.stop_reason != "callback":
            image = problem.restored(fit.planes, fit.residual, attempt.noise)
        else:
            image = problem.finish(fit.planes)
        result, solve = (
            _result(fit, image, options, attempt.monitor),
            partial((attempt.choice or method).solve, weight=attempt.weight),
        )
        result = replace(
            result,
            weight=None if options.constraint else attempt.weight,
            frame=attempt.choice and attempt.choice.frame,
            noise=attempt.shown_noise if fit.noise is None else fit.noise,
            notes=result.notes + attempt.notes,
            held_out_error=Fold(problem).error(solve) if options.held_out else None,
            uncertainty=uncertainty(problem, solve, fit.planes, attempt.noise)
            if options.uncertainty
            else None,
        )
        if judged and attempt.is_finished:
            result = self._judged(result, piece, attempt, options)
        return Outcome(result, problem.floating, attempt.choice and attempt.choice.errors)

    def _judged(self, result: Result, piece: Piece, attempt: _Attempt, options: Options) -> Result:
        verdict = attempt.verdict(self.model, piece)
        is_default = (options.method, options.weight, options.frame or options.constraint) == (
            "wavelet",
            "auto",
            None,
        )
        if verdict.misfit and not is_default:
            # Another prior or weight may leave any residual, so the default has the last word.
            attempt = _attempt(self.model.problem(piece), WAVELET, Options(max_iterations=USUAL_ITERATIONS))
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
        monitor = _monitor(problem, options, LINEAR_TOLERANCE)
        planes = least_squares(problem.operator, problem.data, problem.start, monitor)
        planes = planes if monitor.stop_reason == "callback" else problem.completed(planes)
        return Outcome(_result(Fit(problem, planes), problem.finish(planes), options, monitor))


def _attempt(problem: Problem, method: SparseMethod, options: Options) -> _Attempt:
    problem = _with_sign(problem, method, options)
    if isinstance(options.weight, str) or method.restores or problem.noise is None or problem.channels > 1:
        choice = choose(problem, method, options.frame)
    else:  # nothing is left to choose
        choice = Choice(problem, method, options.weight, noise=problem.noise)
    if options.weight == "cv":
        weight = cross_validate(choice.problem, choice.method, choice.weight)
    else:
        weight = choice.weight if options.weight == "auto" else float(options.weight)
    monitor = _monitor(problem, options, choice.tolerance_at(weight))
    planes = choice.solve(choice.problem, weight, monitor)
    return _Attempt(Fit(choice.problem, planes), choice, weight, choice.noise, monitor)


def _refit(problem: Problem) -> np.ndarray:
    """A fault inflates the noise that was inferred beside it, and too high a weight would bias its fit."""
    return WAVELET.solve(problem, WAVELET.weight_for(0.0, problem))


def _with_sign(problem: Problem, method: SparseMethod, options: Options) -> Problem:
    usual = problem.nonnegative and method.nonnegative
    chosen = usual if options.nonnegative is None else options.nonnegative
    return problem if chosen == problem.nonnegative else replace(problem, nonnegative=chosen)


def _constrained(problem: Problem, options: Options) -> _Attempt:
    from .constrained import TOLERANCE, solve_constrained

    if problem.is_volume:
        raise InputError("a constraint is for single images, not a 3-D trajectory; use a weight")
    if options.constraint == "noise":
        problem = _with_shown_noise(problem)
    noise = 0.0 if options.constraint == "exact" else problem.noise or 0.0
    radius = noise * problem.operator.norm * problem.data.size**0.5
    monitor = _monitor(problem, options, TOLERANCE)
    planes = solve_constrained(problem, options.name, radius, monitor, wavelet=options.wavelet or "db4")
    return _Attempt(Fit(problem, planes), None, 0.0, problem.noise or 0.0, monitor)


def _with_shown_noise(problem: Problem) -> Problem:
    choice = choose(problem, WAVELET)
    if choice.problem.noise is not None:
        return choice.problem
    if choice.found is None or not problem.is_focused:
        raise InputError(
            "the noise level of these readings is unknown; pass noise= with them, or use a weight"
        )
    return problem.with_noise(choice.found.noise)


def _monitor(problem: Problem, options: Options, tolerance: float) -> Monitor:
    monitor, callback = Monitor(options.tolerance or tolerance, options.max_iterations), options.callback
    monitor.progress = options.solved_share
    if callback is not None:

        def show_each(step: Step, planes: np.ndarray) -> bool:
            images = problem.finish(planes)
            answers = [callback(step, image) for image in images.reshape(-1, *images.shape[-2:])]
            return any(isinstance(answer, bool | np.bool_) and answer for answer in answers)

        monitor.callback = show_each
    return monitor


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
