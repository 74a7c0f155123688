"""`reconstruct`: from an acquisition to an image, by a named method."""

import os
import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

import simcam
from scenes.errors import InputError, PathLike, check_integer, check_name, check_number
from simcam import Acquisition, CameraAcquisition, MRIAcquisition
from simcam.threads import limit_threads

from .problems.camera import camera_problem
from .problems.mri import mri_problem, zero_filled
from .problems.problem import Problem
from .regularised import SPARSE_METHODS
from .result import Result
from .solvers import Monitor, Step, least_squares

METHODS = (*SPARSE_METHODS, "linear")
LINEAR_TOLERANCE = 1e-5


def reconstruct(
    acquisition: Acquisition | PathLike,
    method: str = "wavelet",
    weight: float | str | tuple[float, ...] = "auto",
    *,
    wavelet: str | None = None,
    nonnegative: bool | None = None,
    max_iterations: int = 1000,
    tolerance: float | None = None,
    callback: Callable[[Step, np.ndarray], object] | None = None,
    threads: int | None = None,
) -> Result:
    """Reconstruct the image of an acquisition, or of the file that holds one.

    Args:
        acquisition: what was measured. Its ground truth is never read.
        method: "wavelet" (shift-invariant sparsity), "tv" (isotropic total variation), "l1" (ℓ1 in one
            orthogonal wavelet basis) or "linear" (minimum-norm or zero-filled).
        weight: the prior's strength, relative to the image's contrast and so free of the data's scale.
            "auto" sets it from the noise.
        wavelet: for "l1", the name of an orthogonal PyWavelets wavelet; "db4" by default.
        nonnegative: whether to keep a camera image at or above zero. By default "wavelet" and "tv" do
            so when the gain is known.
        max_iterations: stop here even if not converged.
        tolerance: smaller values iterate longer. Each method has its own default.
        callback: called as `callback(step, image)` after each iteration; return True to stop.
        threads: how many threads to use; every core by default.
    """
    started = time.perf_counter()
    weights = list(weight) if isinstance(weight, tuple | list) else [weight]
    for each in weights:
        _check_options(method, each, wavelet, nonnegative, max_iterations, tolerance)
    if isinstance(acquisition, str | os.PathLike):
        acquisition = simcam.load(acquisition, truth=False)
    if not isinstance(acquisition, Acquisition):
        raise InputError("reconstruct() takes an acquisition or a path; wrap arrays with simcam.from_kspace")
    if len(weights) == 1:
        weights *= acquisition.n_parts
    with limit_threads(threads):
        parts = [
            _one_image(
                acquisition.part(i), method, each, wavelet, nonnegative, max_iterations, tolerance, callback
            )
            for i, each in enumerate(weights)
        ]
    return replace(
        parts[0],
        image=acquisition.join([part.image for part in parts]),
        weight=parts[0].weight
        if len(parts) == 1 or method == "linear"
        else tuple(part.weight for part in parts),  # type: ignore[misc]
        notes=tuple(dict.fromkeys(note for part in parts for note in part.notes)),
        spacing=acquisition.spacing,
        seconds=time.perf_counter() - started,
    )


def _one_image(
    acquisition: Acquisition,
    method: str,
    weight: float | str,
    wavelet: str | None,
    nonnegative: bool | None,
    max_iterations: int,
    tolerance: float | None,
    callback: Callable[[Step, np.ndarray], object] | None,
) -> Result:
    started = time.perf_counter()
    if nonnegative and isinstance(acquisition, MRIAcquisition):
        raise InputError("an MRI image is complex, so it cannot be non-negative; leave that option out")
    sparse = SPARSE_METHODS.get(method)
    monitor = Monitor(tolerance or (sparse.tolerance if sparse else LINEAR_TOLERANCE), max_iterations)

    chosen: float | None = None
    notes: tuple[str, ...] = ()
    if sparse is None and isinstance(acquisition, MRIAcquisition):
        image = zero_filled(acquisition)
    else:
        problem = build_problem(acquisition)
        if callback is not None:
            monitor.callback = lambda step, planes: callback(step, problem.finish(planes))
        if sparse is None:
            planes = least_squares(problem.operator, problem.data, problem.start, monitor)
        else:
            if wavelet is not None:
                sparse = sparse._replace(prior=partial(sparse.prior, wavelet=wavelet))
            clip = problem.nonnegative and sparse.nonnegative if nonnegative is None else nonnegative
            problem = replace(problem, nonnegative=clip)
            chosen, notes = sparse.choose_weight(problem) if isinstance(weight, str) else (float(weight), ())
            planes = sparse.solve(problem, chosen, monitor)
        image, notes = problem.finish(planes), problem.notes + notes
    if monitor.stop_reason == "max_iterations":
        notes += (f"stopped at {max_iterations} iterations before converging; raise max_iterations",)
    return Result(
        image=image,
        method=method,
        weight=chosen,
        history=tuple(monitor.history),
        stop_reason=monitor.stop_reason,
        seconds=time.perf_counter() - started,
        notes=notes,
    )


def _check_options(
    method: str,
    weight: float | str,
    wavelet: str | None,
    nonnegative: bool | None,
    max_iterations: int,
    tolerance: float | None,
) -> None:
    check_name("method", method, METHODS)
    if not isinstance(weight, str):
        check_number("weight", weight, 0, 1e6)
    elif weight != "auto":
        raise InputError(f"weight must be 'auto' or a number, not {weight!r}")
    if method == "linear" and (weight != "auto" or nonnegative):
        raise InputError(
            "the method 'linear' takes no weight or constraint; leave it out or use another method"
        )
    if wavelet is not None and method != "l1":
        raise InputError(f"only the method 'l1' takes a wavelet, not {method!r}; leave it out or use 'l1'")
    check_integer("max_iterations", max_iterations, 1)
    if tolerance is not None:
        check_number("tolerance", tolerance, 0, above=True)


def build_problem(acquisition: Acquisition) -> Problem:
    """Calibrate an acquisition of any kind."""
    if isinstance(acquisition, CameraAcquisition):
        return camera_problem(acquisition)
    if isinstance(acquisition, MRIAcquisition):
        return mri_problem(acquisition)
    raise InputError(
        f"reconstruct() takes an acquisition or a path, not {type(acquisition).__name__}; "
        "wrap arrays with simcam.from_readings or simcam.from_kspace"
    )
