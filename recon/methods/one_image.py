"""Reconstructing one 2-D image: calibrate, choose the weight, solve, and check the fit."""

from dataclasses import replace
from functools import partial

import numpy as np

from scenes.errors import InputError
from simcam import Acquisition

from ..checks.held_out import FEWEST_MEASUREMENTS, Fold
from ..checks.misfit import misfit, residual_and_noise
from ..checks.uncertainty import uncertainty
from ..problems import build_problem
from ..problems.problem import Problem
from ..result import Result
from ..solvers import Monitor, least_squares
from .catalog import WAVELET, SparseMethod
from .options import Options
from .weight_search import cross_validate, infer_noise

LINEAR_TOLERANCE = 1e-5


def reconstruct_one(acquisition: Acquisition, options: Options) -> Result:
    """Return the result for an acquisition of one part."""
    method = options.sparse
    if acquisition.kind == "mri":
        if options.nonnegative:
            raise InputError("an MRI image is complex, so it cannot be non-negative; leave that option out")
        if method is None:
            from ..problems.mri.build import zero_filled

            return Result(image=zero_filled(acquisition), method=options.name)  # type: ignore[arg-type]
    problem = build_problem(acquisition)
    if method is None:
        monitor = _monitor(problem, options, LINEAR_TOLERANCE)
        planes = least_squares(problem.operator, problem.data, problem.start, monitor)
        return _result(problem, planes, options, monitor, judge=False)

    usual = problem.nonnegative and method.nonnegative
    problem = replace(problem, nonnegative=usual if options.nonnegative is None else options.nonnegative)
    if options.constraint is not None:
        return _constrained(problem, options)
    weight, notes = _choose_weight(problem, method, options.weight)
    monitor = _monitor(problem, options, method.tolerance)
    planes = method.solve(problem, weight, monitor)
    # A weight, a denoiser or an early stop of the user's own may leave any residual.
    judge = (
        isinstance(options.weight, str)
        and isinstance(options.method, str)
        and monitor.stop_reason == "converged"
    )
    solve = partial(method.solve, weight=weight)
    return replace(
        _result(replace(problem, notes=problem.notes + notes), planes, options, monitor, judge=judge),
        weight=weight,
        held_out_error=Fold(problem).score(solve).error if options.held_out else None,
        uncertainty=uncertainty(problem, solve, planes) if options.uncertainty else None,
    )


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
    return _result(problem, planes, options, monitor, judge=False)


def _choose_weight(
    problem: Problem, method: SparseMethod, asked: float | str
) -> tuple[float, tuple[str, ...]]:
    if not isinstance(asked, str):
        return float(asked), ()
    notes: tuple[str, ...] = ()
    if problem.noise is not None:
        noise = problem.noise
    elif problem.data.shape[-1] < FEWEST_MEASUREMENTS:
        noise, notes = 0.0, ("too few readings to judge their noise; it was taken as zero",)
    else:
        noise = infer_noise(problem)
        notes = ("the noise level is unknown, so the weight was chosen by predicting held-out readings",)
    weight = method.weight_for(noise, problem)
    return (cross_validate(problem, method, weight), ()) if asked == "cv" else (weight, notes)


def _monitor(problem: Problem, options: Options, tolerance: float) -> Monitor:
    monitor, callback = Monitor(options.tolerance or tolerance, options.max_iterations), options.callback
    if callback is not None:
        monitor.callback = lambda step, planes: callback(step, problem.finish(planes))
    return monitor


def _result(
    problem: Problem, planes: np.ndarray, options: Options, monitor: Monitor, *, judge: bool
) -> Result:
    notes = problem.notes
    if monitor.stop_reason == "max_iterations":
        notes += (f"stopped at {monitor.max_iterations} iterations before converging; raise max_iterations",)
    residual, noise = residual_and_noise(problem, planes)
    default = partial(WAVELET.solve, weight=WAVELET.weight_for(problem.noise or 0, problem))
    return Result(
        image=problem.finish(planes),
        method=options.name,
        history=tuple(monitor.history),
        stop_reason=monitor.stop_reason,
        notes=notes,
        residual=residual,
        noise=noise,
        misfit=problem.misfit or (misfit(problem, planes, residual, noise, default) if judge else None),
    )
