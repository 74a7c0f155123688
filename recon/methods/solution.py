"""Solving one piece of a model by the user's method, and the result that comes of it."""

from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from scenes.errors import InputError

from ..model.fit import CARTOON_WEIGHT, Evidence, Fit
from ..model.model import Model, Piece
from ..model.problem import Problem
from ..results.result import Result
from ..solvers import Monitor, Step, least_squares
from . import faint
from .catalog import WAVELET, SparseMethod
from .choice import UNREFINED, Choice, choose
from .cross_validation import cross_validate
from .held_out import Fold
from .options import Options
from .risk import Search
from .uncertainty import uncertainty

USUAL_ITERATIONS = 200  # data that have not converged by then are judged as they stand
# The checks solve well above the lightest safe weight, which is quicker and keeps faults in view.
ABOVE_LIGHTEST, LEAST_CHECKED = 1.6, 0.011
LINEAR_TOLERANCE = 1e-5


@dataclass(frozen=True, eq=False)
class Solution:
    """One piece, solved. A constraint has no `choice`, and no weight at which to solve again."""

    model: Model
    piece: Piece
    options: Options
    fit: Fit
    choice: Choice | None
    weight: float
    monitor: Monitor

    @property
    def was_stopped(self) -> bool:
        return self.monitor.stop_reason == "callback"

    @property
    def is_finished(self) -> bool:
        is_long = self.monitor.max_iterations >= USUAL_ITERATIONS
        return self.monitor.stop_reason == "converged" or (is_long and not self.was_stopped)

    @property
    def by_default(self) -> "Solution":
        """Another prior or weight, or a short solve, may leave any residual, and so shows no misfit."""
        if self.options.is_default and self.is_finished:
            return self
        return solve(self.model, self.piece, Options(max_iterations=USUAL_ITERATIONS))

    @property
    def check_weight(self) -> float:
        """The weight at which models are compared."""
        blind = self._blind_search
        return check_weight(self.fit.problem, blind.error if blind else self.fit.problem.noise or 0.0)

    @cached_property
    def evidence(self) -> Evidence:
        fit, problem, choice = self.fit, self.fit.problem, self.choice
        if choice and not self._blind_search and self.weight == choice.weight > 2 * self.check_weight:
            # The least risk may lie at a heavy weight, whose pull would pass for misfit.
            fit = Fit(problem, WAVELET.solve(problem, self.check_weight))
        residual = problem.residual(self._cartoon(fit.planes))
        return Evidence(self.piece, fit, residual, choice.unpredicted if choice else 0.0)

    def result(self) -> Result:
        fit, problem, choice, options = self.fit, self.fit.problem, self.choice, self.options
        if choice is None:
            return _result(fit, problem.finish(fit.planes), options, self.monitor)
        notes = choice.notes + (UNREFINED,) * choice.is_kept(self.weight)
        is_usual = choice.method.restores and not self.was_stopped
        if is_usual and choice.found and self.weight == choice.weight and faint.is_faint(choice.problem):
            image = problem.finish(faint.tempered(choice, fit.planes))
            notes += (faint.NOTE,)
        elif is_usual:
            image = problem.restored(fit.planes, fit.residual, choice.noise)
        else:
            image = problem.finish(fit.planes)
        result, again = _result(fit, image, options, self.monitor), partial(choice.solve, weight=self.weight)
        return replace(
            result,
            weight=self.weight,
            frame=choice.frame,
            notes=result.notes + notes,
            held_out_error=Fold(problem).error(again) if options.held_out else None,
            uncertainty=uncertainty(problem, again, fit.planes, choice.noise)
            if options.uncertainty
            else None,
        )

    @property
    def _blind_search(self) -> Search | None:
        """Where the noise is unknown, this stands in for it. It counts a fault as noise too."""
        return self.choice.first if self.choice and self.choice.problem.noise is None else None

    def _cartoon(self, planes: np.ndarray) -> np.ndarray:
        """Most of what a heavy weight removes goes at once, so a step or two from the image will do."""
        problem, weight = self.fit.problem, max(CARTOON_WEIGHT, self.check_weight)
        if problem.is_complex:
            return WAVELET.shrunk(problem, planes, weight)
        if (blind := self._blind_search) and blind.weight > weight:
            return WAVELET.solve(problem, blind.weight, near=planes)
        return WAVELET.solve(problem, weight, Monitor(0, 2), near=planes)


def solve(model: Model, piece: Piece, options: Options) -> Solution:
    """For every method but `linear`."""
    method = options.sparse
    assert method is not None
    problem = with_sign(model.problem(piece), method, options)
    if options.constraint is not None:
        fit, monitor = _constrained(problem, options)
        return Solution(model, piece, options, fit, None, 0.0, monitor)
    if isinstance(options.weight, str) or method.restores or problem.noise is None or problem.channels > 1:
        choice = choose(problem, method, options.frame)
    else:  # nothing is left to choose
        choice = Choice(problem, method, options.weight, noise=problem.noise)
    if options.weight == "cv":
        weight = cross_validate(choice.problem, choice.method, choice.weight)
    else:
        weight = choice.weight if options.weight == "auto" else float(options.weight)
    monitor = monitor_for(problem, options, choice.tolerance_at(weight))
    planes = choice.solve(choice.problem, weight, monitor)
    return Solution(model, piece, options, Fit(choice.judged, planes), choice, weight, monitor)


def linear_result(model: Model, piece: Piece, options: Options) -> Result:
    if (image := model.direct_images(piece)) is not None:
        return Result(image=image, method=options.name)
    problem = model.problem(piece)
    monitor = monitor_for(problem, options, LINEAR_TOLERANCE)
    planes = least_squares(problem.operator, problem.data, problem.start, monitor)
    planes = planes if monitor.stop_reason == "callback" else problem.completed(planes)
    return _result(Fit(problem, planes), problem.finish(planes), options, monitor)


def light_image(problem: Problem) -> np.ndarray:
    """For fitting a fault. That inflates the inferred noise, and too high a weight would bias its fit."""
    return WAVELET.solve(problem, check_weight(problem, 0.0))


def check_weight(problem: Problem, noise: float) -> float:
    return max(LEAST_CHECKED, WAVELET.weight_for(ABOVE_LIGHTEST * noise, problem))


def with_sign(problem: Problem, method: SparseMethod, options: Options) -> Problem:
    usual = problem.nonnegative and method.nonnegative
    chosen = usual if options.nonnegative is None else options.nonnegative
    return problem if chosen == problem.nonnegative else replace(problem, nonnegative=chosen)


def _constrained(problem: Problem, options: Options) -> tuple[Fit, Monitor]:
    from .constrained import TOLERANCE, solve_constrained

    if problem.is_volume:
        raise InputError("a constraint is for single images, not a 3-D trajectory; use a weight")
    if options.constraint == "noise":
        problem = _with_shown_noise(problem)
    noise = 0.0 if options.constraint == "exact" else problem.noise or 0.0
    radius = noise * problem.operator.norm * problem.data.size**0.5
    monitor = monitor_for(problem, options, TOLERANCE)
    planes = solve_constrained(problem, options.name, radius, monitor, wavelet=options.wavelet or "db4")
    return Fit(problem, planes), monitor


def _with_shown_noise(problem: Problem) -> Problem:
    judged = choose(problem, WAVELET).judged
    if judged.noise is None:
        raise InputError(
            "the noise level of these readings is unknown; pass noise= with them, or use a weight"
        )
    return judged


def monitor_for(problem: Problem, options: Options, tolerance: float) -> Monitor:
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
