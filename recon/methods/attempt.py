"""One solve of one problem, and the solves by which the checks judge it."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from scenes.errors import InputError

from ..diagnose.misfit import Fit, Verdict
from ..model.model import STIFF, Model, Piece, Solved
from ..model.problem import Problem
from ..solvers import Monitor, Step
from .catalog import WAVELET, SparseMethod
from .choice import Choice, choose
from .cross_validation import cross_validate
from .held_out import Solve
from .options import Options
from .risk import Search

USUAL_ITERATIONS = 200  # data that have not converged by then are judged as they stand
# The checks solve well above the lightest safe weight, which is quicker and keeps faults in view.
ABOVE_LIGHTEST, LEAST_CHECKED = 1.6, 0.011
UNPREDICTED = (
    "no image predicts the readings better than a flat one; "
    "unless the scene is as fine as noise, or noise drowns it"
)


@dataclass
class Attempt:
    """One problem, solved. A constraint has no `choice`, and no weight at which to solve again."""

    fit: Fit
    choice: Choice | None
    weight: float
    monitor: Monitor
    _verdict: Verdict | None = None

    @property
    def _blind_search(self) -> Search | None:
        """Where the noise is unknown, this stands in for it. It counts a fault as noise too."""
        return self.choice.first if self.choice and self.choice.problem.noise is None else None

    @property
    def check_weight(self) -> float:
        blind = self._blind_search
        return _check_weight(self.fit.problem, blind.error if blind else self.fit.problem.noise or 0.0)

    @property
    def predictor(self) -> Solve:
        """The one method and weight under which models are compared."""
        return partial(WAVELET.solve, weight=self.check_weight)

    @property
    def is_finished(self) -> bool:
        reason = self.monitor.stop_reason
        return reason == "converged" or (
            reason != "callback" and self.monitor.max_iterations >= USUAL_ITERATIONS
        )

    def verdict(self, model: Model, piece: Piece) -> Verdict:
        if self._verdict is None:
            fit, problem, choice = self.fit, self.fit.problem, self.choice
            own = partial(choice.solve, weight=self.weight) if choice else self.predictor
            if choice and not self._blind_search and self.weight == choice.weight > 2 * self.check_weight:
                # The least risk may lie at a heavy weight, whose pull would pass for misfit.
                fit, own = Fit(problem, self.predictor(problem)), self.predictor
            solved = Solved(
                piece, problem, fit.planes, fit.residual, problem.residual(self._stiff(fit.planes))
            )
            self._verdict = Verdict(model, fit, solved, own)
            if choice and choice.keeps_all:
                self._verdict.misfit = f"{UNPREDICTED}, {model.CAUSES}"
        return self._verdict

    def _stiff(self, planes: np.ndarray) -> np.ndarray:
        """Most of what a stiff solve removes goes at once, so a step or two from the image will do."""
        problem, weight = self.fit.problem, max(STIFF, self.check_weight)
        if problem.is_complex:
            return WAVELET.shrunk(problem, planes, weight)
        if (blind := self._blind_search) and blind.weight > weight:
            return WAVELET.solve(problem, blind.weight, near=planes)
        return WAVELET.solve(problem, weight, Monitor(0, 2), near=planes)


def weighted(problem: Problem, method: SparseMethod, options: Options) -> Attempt:
    problem = with_sign(problem, method, options)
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
    return Attempt(Fit(choice.judged, planes), choice, weight, monitor)


def refit(problem: Problem) -> np.ndarray:
    """A fault inflates the noise that was inferred beside it, and too high a weight would bias its fit."""
    return WAVELET.solve(problem, _check_weight(problem, 0.0))


def _check_weight(problem: Problem, noise: float) -> float:
    return max(LEAST_CHECKED, WAVELET.weight_for(ABOVE_LIGHTEST * noise, problem))


def with_sign(problem: Problem, method: SparseMethod, options: Options) -> Problem:
    usual = problem.nonnegative and method.nonnegative
    chosen = usual if options.nonnegative is None else options.nonnegative
    return problem if chosen == problem.nonnegative else replace(problem, nonnegative=chosen)


def constrained(problem: Problem, options: Options) -> Attempt:
    from .constrained import TOLERANCE, solve_constrained

    if problem.is_volume:
        raise InputError("a constraint is for single images, not a 3-D trajectory; use a weight")
    if options.constraint == "noise":
        problem = _with_shown_noise(problem)
    noise = 0.0 if options.constraint == "exact" else problem.noise or 0.0
    radius = noise * problem.operator.norm * problem.data.size**0.5
    monitor = monitor_for(problem, options, TOLERANCE)
    planes = solve_constrained(problem, options.name, radius, monitor, wavelet=options.wavelet or "db4")
    return Attempt(Fit(problem, planes), None, 0.0, monitor)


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
