"""`reconstruct`: calibrate, solve, diagnose."""

import threading
import time
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from scenes.errors import InputError, PathLike
from simcam import Acquisition
from simcam.runtime.blas import single_threaded_blas
from simcam.runtime.threads import limit_threads

from .corrections.calibrate import calibrate, calibrate_for_linear
from .corrections.choices import OPTICS, Choices
from .corrections.select import Selection, select
from .diagnose.misfit import diagnose_data, diagnose_image
from .methods.options import MAX_ITERATIONS, Options
from .methods.piece_solver import PieceSolver
from .methods.progress import Progress
from .methods.series import JointWeights, probe_chunk, solve_all
from .methods.solution import Solution, solve
from .methods.user_functions import carrying_stops, raising_stops
from .model.loading import as_acquisition, check_fits
from .model.model import Model
from .priors.denoiser import Denoiser
from .results.residuals import Diagnosis
from .results.result import MisfitWarning, Result, combine, misfits_are_quiet
from .solvers import Step


def run(
    whole: Acquisition, choices: Choices, plans: list[Options], together: bool, progress: Progress
) -> Result:
    """The whole flow. Nothing in it goes back: the model is final before the images are made."""
    selection = calibrated(whole, choices, plans, together, progress)
    model = selection.calibration.model
    parts = solve_all(PieceSolver(model, diagnosed, selection.solved), plans, together, progress)
    result = combine(parts, whole, selection.calibration.notes)
    if isinstance(result.weight, tuple) and len(model.groups(together)) < whole.n_parts:
        result = replace(result, weight=JointWeights(result.weight))
    misfit, residuals = verdict(selection, Diagnosis(result.misfit, result.residuals))
    return replace(result, corrections=model.applied, misfit=misfit, residuals=residuals)


def calibrated(
    whole: Acquisition,
    choices: Choices,
    plans: list[Options],
    together: bool,
    progress: Progress | None = None,
) -> Selection:
    """Apply what the data show by themselves, and then what one solved piece shows."""
    if plans[0].sparse is None:
        return Selection(calibrate_for_linear(whole, choices), [])

    def solve_probe(model: Model) -> Solution:
        chunk = probe_chunk(model, plans, together, progress)
        # A constraint leaves no residual to go by.
        return solve(model, chunk.piece, Options() if chunk.plan.constraint else chunk.plan)

    calibration = calibrate(whole, choices)
    return select(calibration, solve_probe) if choices.any_open else Selection(calibration, [])


def diagnosed(solution: Solution) -> Diagnosis:
    """If another method than the default shows a misfit, the default has the last word."""
    diagnosis = diagnose_image(solution.model, solution.evidence)
    if diagnosis.misfit and not solution.options.is_default:
        return diagnosed(solution.by_default)
    return diagnosis


def verdict(selection: Selection, of_images: Diagnosis) -> Diagnosis:
    """The more directly a fault was seen, the more its warning says, so that one is given."""
    calibration = selection.calibration
    if calibration.warning:
        return of_images._replace(misfit=calibration.warning)
    if (of_data := diagnose_data(calibration.model)).misfit:
        return Diagnosis(of_data.misfit, of_data.residuals or of_images.residuals)
    return of_images._replace(misfit=of_images.misfit or selection.warning)


def read_choices(corrections: object) -> Choices:
    """From the `corrections` of `reconstruct`, with any file read and any white card reconstructed."""
    choices = Choices.read(corrections)
    if not choices.named.keys() & OPTICS:
        return choices
    from .corrections.given_files import with_optics_read

    return with_optics_read(choices, reconstruct)


def reconstruct(
    acquisition: Acquisition | PathLike,
    method: str | Denoiser = "wavelet",
    weight: float | str | Sequence[float] = "auto",
    *,
    corrections: Mapping[str, Any] | bool | PathLike = True,
    frame: str | None = None,
    constraint: str | None = None,
    wavelet: str | None = None,
    nonnegative: bool | None = None,
    max_iterations: int = MAX_ITERATIONS,
    tolerance: float | None = None,
    held_out: bool = False,
    uncertainty: bool = False,
    callback: Callable[[Step, np.ndarray], object] | None = None,
    threads: int | None = None,
    joint: bool = True,
    window: int | ArrayLike | None = None,
    progress: Callable[[int, int], object] | None = None,
) -> Result:
    """Reconstruct the image of an acquisition, or of the file that holds one.

    Args:
        acquisition: what was measured. Its ground truth is never read.
        method: "wavelet" (sparsity in a frame), "nonlocal" (similar patches: slower, best), "tv"
            (isotropic total variation), "l1" (one orthogonal wavelet basis), "linear" (minimum-norm,
            zero-filled or gridded), or your own `denoiser(image, sigma)`.
        weight: the prior's strength, relative to the image's contrast and so free of the data's scale.
            "auto" takes the one with the least estimated error, and "cv" the one that best predicts
            held-out measurements. A sequence gives one weight for each image.
        corrections: by name, a value to apply or False for off; the rest are estimated. False takes the
            data as described, and estimates only the coil maps and the noise. A result's `corrections`, or
            the .h5 file that it was saved in, applies just those. docs/corrections.md lists them all.
        frame: for "wavelet", and the methods that start from it: "spline", "haar", "db4", "db1" or "pixels".
            By default the data choose, whatever the weight.
        constraint: in place of a weight, find the sparsest image that fits the data exactly ("exact") or to
            within their noise ("noise"). For "wavelet", "tv" and "l1".
        wavelet: for "l1", the name of an orthogonal PyWavelets wavelet; "db4" by default.
        nonnegative: whether to keep a camera image at or above zero. By default every method but "l1"
            and "linear" does so when the gain is known.
        max_iterations: stop here even if not converged.
        tolerance: smaller values iterate longer. Each method has its own default.
        held_out: also measure `Result.held_out_error`, at the cost of one more solve.
        uncertainty: also estimate `Result.uncertainty`, at the cost of four more solves.
        callback: called as `callback(step, image)` after each iteration, for each 2-D image, one
            call at a time. Return True to stop that solve.
        threads: how many threads to use; every core by default.
        joint: whether "wavelet", "nonlocal" and "tv" solve times, echoes, channels and the planes of a 3-D
            scan together. A list of weights solves them apart too.
        window: cut one long run into a series of images, each of so many patterns, spokes, arms or lines.
            For MRI it may instead give each shot the number of its bin, from 0, or -1 for none.
        progress: called as `progress(done, total)` whenever more of the images are finished. Images that
            are solved together, and the planes of a volume, count by how near that solve is to its end.

    Warns:
        MisfitWarning: the data do not fit the model, as when readings are out of order.
    """
    started = time.perf_counter()
    weights: list = list(weight) if isinstance(weight, tuple | list | np.ndarray) else [weight]
    plans = [
        Options(
            method=carrying_stops(method),
            weight=each,
            frame=frame,
            constraint=constraint,
            wavelet=wavelet,
            nonnegative=nonnegative,
            max_iterations=max_iterations,
            tolerance=tolerance,
            held_out=held_out,
            uncertainty=uncertainty,
            callback=callback,
        )
        for each in weights
    ]
    choices, whole = read_choices(corrections), as_acquisition(acquisition, window)
    check_fits(whole)
    if whole.kind == "mri" and nonnegative:
        raise InputError("an MRI image is complex, so it cannot be non-negative; leave that option out")
    if len(plans) == 1:
        plans *= whole.n_parts
    if len(plans) != whole.n_parts:
        raise InputError(
            f"{len(plans)} weights were given for {whole.n_parts} image(s); give one, or one each"
        )
    if callback is not None:
        in_turn = _one_at_a_time(carrying_stops(callback))
        plans = [replace(plan, callback=in_turn) for plan in plans]

    together = joint and plans[0].can_join and (len(weights) == 1 or isinstance(weight, JointWeights))
    # A user's denoiser may need BLAS threads, and may not expect to be called from several of ours.
    with limit_threads(threads), single_threaded_blas() if isinstance(method, str) else limit_threads(1):
        told = Progress(whole, carrying_stops(progress))
        with np.errstate(under="ignore"):  # values that are too small to matter, whatever the user has set
            result = raising_stops(lambda: run(whole, choices, plans, together, told))
    result = replace(result, source=acquisition, seconds=time.perf_counter() - started)
    if result.misfit and not misfits_are_quiet.get():
        warnings.warn(result.misfit, MisfitWarning, stacklevel=2)
    return result


def _one_at_a_time(callback: Callable[[Step, np.ndarray], object]) -> Callable[[Step, np.ndarray], object]:
    lock = threading.Lock()

    def locked(step: Step, image: np.ndarray) -> object:
        with lock:
            return callback(step, image)

    return locked
