"""Solving one problem: choose the weight, solve, and let the data judge the result."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from scenes.errors import InputError
from simcam import Acquisition

from ..checks.held_out import FEWEST_MEASUREMENTS, Fold
from ..checks.judge import Judge
from ..checks.misfit import Fit
from ..checks.uncertainty import uncertainty
from ..problems import build_problem
from ..problems.problem import Problem
from ..result import Result
from ..solvers import Monitor, Step, least_squares
from .catalog import WAVELET, SparseMethod
from .options import Options
from .restoring import restored_image
from .weight_search import cross_validate, implied_noise, infer_noise

LINEAR_TOLERANCE = 1e-5
USUAL_ITERATIONS = 200  # data that have not converged by then are judged as they stand
INFERRED = "the noise level is unknown, so the weight was chosen by predicting held-out readings"
TOO_FEW = "there are too few readings to judge their noise, so it was taken as zero"
PLAIN = "no model predicts the data better than `linear` does, so this is the image of `linear`"
MOST_REVISIONS = 2  # each rival may have rivals of its own


class _Attempt(NamedTuple):
    """One problem, solved. `noise` is its own, or the level that was inferred for it."""

    fit: Fit
    weight: float
    noise: float
    monitor: Monitor
    notes: tuple[str, ...]


def reconstruct_one(acquisition: Acquisition, options: Options) -> Result:
    """Return the result for an acquisition of one part."""
    method = options.sparse
    if acquisition.kind == "mri" and method is None:
        return Result(image=_zero_filled(acquisition), method=options.name)
    problem = build_problem(acquisition)
    if method is None:
        monitor = _monitor(problem, options, LINEAR_TOLERANCE)
        planes = least_squares(problem.operator, problem.data, problem.start, monitor)
        return _result(Fit(problem, planes), problem.finish(planes), options, monitor)
    if options.constraint is not None:
        return _constrained(_with_sign(problem, method, options), options)
    plain = partial(_zero_filled, acquisition) if acquisition.kind == "mri" else None
    return solve_and_judge(problem, options, plain=plain)[0]


def solve_and_judge(
    problem: Problem,
    options: Options,
    *,
    judged: bool = True,
    noise: float | None = None,
    plain: Callable[[], np.ndarray] | None = None,
) -> tuple[Result, float]:
    """Solve, move to a better reading of the measurements if there is one, and check the fit.

    `noise` stands in where the problem's own is unknown. The level that was used is returned too.
    `plain` makes the image of `linear`, which replaces one that does not fit and predicts worse.
    """
    method = options.sparse
    assert method is not None
    attempt = _attempt(problem, method, options, noise)
    judge = Judge(partial(WAVELET.solve, weight=WAVELET.weight_for(attempt.noise, problem)))
    for _ in range(MOST_REVISIONS):
        if (
            not judged
            or attempt.monitor.stop_reason == "callback"
            or not (better := judge.better_reading(attempt.fit))
        ):
            break
        attempt = _attempt(better, method, options, None)

    fit, weight, noise, monitor, notes = attempt
    problem, solve = fit.problem, partial(method.solve, weight=weight)
    result = _result(
        fit,
        restored_image(fit, noise)
        if method.restores and monitor.stop_reason != "callback"
        else problem.finish(fit.planes),
        options,
        monitor,
    )
    # A weight, a denoiser or an early stop of the user's own may leave any residual.
    ours = (
        isinstance(options.weight, str)
        and isinstance(options.method, str)
        and monitor.stop_reason != "callback"
    )
    settled = monitor.stop_reason == "converged" or monitor.max_iterations >= USUAL_ITERATIONS
    result = replace(
        result,
        weight=weight,
        notes=result.notes + notes,
        misfit=result.misfit or (judge.misfit(fit) if judged and ours and settled else None),
        held_out_error=Fold(problem).score(solve).error if options.held_out else None,
        uncertainty=uncertainty(problem, solve, fit.planes) if options.uncertainty else None,
    )
    if result.misfit and ours and plain is not None and judge.worse_than_nothing(fit):
        result = replace(result, image=plain(), notes=(*result.notes, PLAIN))
    return result, noise


def _attempt(problem: Problem, method: SparseMethod, options: Options, noise: float | None) -> _Attempt:
    problem, judged = _with_sign(problem, method, options), problem.data.shape[-1] >= FEWEST_MEASUREMENTS
    noise = noise if problem.noise is None else problem.noise
    if noise is None:
        noise = infer_noise(problem) if judged and isinstance(options.weight, str) else 0.0
    monitor = _monitor(problem, options, method.tolerance)
    if options.weight == "auto":
        planes, weight = method.solve_auto(problem, noise, monitor)
    else:
        chosen = options.weight
        weight = (
            cross_validate(problem, method, method.weight_for(noise, problem))
            if chosen == "cv"
            else float(chosen)
        )
        planes = method.solve(problem, weight, monitor)
    if problem.noise is not None:
        return _Attempt(Fit(problem, planes), weight, noise, monitor, ())
    notes = (INFERRED if judged else TOO_FEW,) if options.weight == "auto" else ()
    # Going by the weight alone lets a weight that is passed back give the same image.
    return _Attempt(Fit(problem, planes), weight, implied_noise(problem, method, weight), monitor, notes)


def _with_sign(problem: Problem, method: SparseMethod, options: Options) -> Problem:
    usual = problem.nonnegative and method.nonnegative
    return replace(problem, nonnegative=usual if options.nonnegative is None else options.nonnegative)


def _zero_filled(acquisition: Acquisition) -> np.ndarray:
    from ..problems.mri.build import zero_filled

    return zero_filled(acquisition)  # type: ignore[arg-type]


def _constrained(problem: Problem, options: Options) -> Result:
    from .constrained import TOLERANCE, solve_constrained

    noise = 0.0 if options.constraint == "exact" else problem.noise
    if noise is None:
        raise InputError(
            "the noise level of these readings is unknown; pass noise= with them, or use a weight"
        )
    radius = noise * problem.operator.norm * problem.data.size**0.5
    monitor = _monitor(problem, options, TOLERANCE)
    planes = solve_constrained(problem, options.name, radius, monitor, wavelet=options.wavelet or "db4")
    return _result(Fit(problem, planes), problem.finish(planes), options, monitor)


def _monitor(problem: Problem, options: Options, tolerance: float) -> Monitor:
    monitor, callback = Monitor(options.tolerance or tolerance, options.max_iterations), options.callback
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
        misfit=fit.problem.misfit,
    )
