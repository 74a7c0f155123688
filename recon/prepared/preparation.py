"""`prepare`: from an acquisition or a training set to the problem that a user's solver needs."""

import os
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from scenes.errors import InputError, PathLike
from simcam import Acquisition
from simcam.runtime.blas import single_threaded_blas
from simcam.runtime.threads import map_over

from ..methods.catalog import WAVELET
from ..methods.choice import choose
from ..methods.options import Options
from ..methods.series import probe_chunk
from ..methods.solution import solve
from ..model.forward import Posed
from ..model.loading import as_acquisition, check_fits
from ..model.model import Model, Piece
from ..pipeline import calibrated, diagnosed, read_choices, verdict
from ..results.result import MisfitWarning
from .dataset_file import is_dataset, read_example
from .inverse_problem import InverseProblem
from .linear_map import ImageAxes, LinearMap

INFERRED = "the noise level is unknown, so it was estimated from a trial image; for clean data it is too high"


def prepare(
    source: Acquisition | PathLike,
    *,
    corrections: Mapping[str, Any] | bool | PathLike = True,
    window: int | ArrayLike | None = None,
    example: int | None = None,
) -> InverseProblem:
    """Calibrate an acquisition as `reconstruct` does, and return its data and operator for your own solver.

    Args:
        source: an acquisition or its file, whose ground truth is never read. Or the file of a training set,
            whose one operator is returned.
        corrections, window: as for `reconstruct`.
        example: the example of a training set whose data to return; the first by default.

    Warns:
        MisfitWarning: the data do not fit the model. To find that out, one image or one piece of a
            series is solved by the default method.
    """
    if isinstance(source, str | os.PathLike) and is_dataset(source):
        if corrections is not True or window is not None:
            raise InputError("a training set is calibrated already; leave out corrections and window")
        return read_example(source, 0 if example is None else example)
    if example is not None:
        raise InputError("example is for a training set, but this is an acquisition; leave it out")
    choices, whole = read_choices(corrections), as_acquisition(source, window)
    check_fits(whole, whole.n_parts)
    with single_threaded_blas(), np.errstate(under="ignore"):
        selection = calibrated(whole, choices, plans := [Options()] * whole.n_parts, True)
        model = selection.calibration.model
        piece, _, _, plan = probe_chunk(model, plans, True, None)
        diagnosis = diagnosed(selection.solved.pop() if selection.solved else solve(model, piece, plan))
        misfit = verdict(selection, diagnosis).misfit
        pieces = model.open_pieces()
        posed, notes = zip(*map_over(lambda piece: _pose(model, piece), pieces), strict=True)
        operator = LinearMap([each for piece in posed for each in piece.models], _axes(whole))
    if misfit:
        warnings.warn(misfit, MisfitWarning, stacklevel=2)
    data = np.concatenate([each.ravel() for piece in posed for each in piece.data])
    power = sum(piece.noise**2 * each.size for piece in posed for each in piece.data) / data.size
    return InverseProblem(
        operator=operator,
        data=data / np.float32(operator.norm),
        noise=float(power**0.5 / operator.norm),
        corrections=model.applied,
        notes=tuple(
            dict.fromkeys(
                [*whole.notes, *selection.calibration.notes, *(note for own in notes for note in own)]
            )
        ),
        _finishes=tuple(piece.finish for piece in posed),
    )


def _pose(model: Model, piece: Piece) -> tuple[Posed, tuple[str, ...]]:
    problem = model.problem(piece)
    # One solve for each of a scan's images would cost too much.
    if problem.is_complex and problem.noise is not None:
        return problem.posed(), problem.notes
    # The middle image speaks for all.
    one = problem if len(piece.parts) == 1 else model.problem(Piece((piece.parts[len(piece.parts) // 2],)))
    choice = choose(one, WAVELET)
    if one.noise is not None and choice.problem is one:
        return problem.posed(), problem.notes
    level = choice.shown_noise
    notes = (INFERRED,) if one.noise is None and choice.found else choice.notes
    return problem.posed()._replace(noise=one.with_noise(level).posed().noise), (*problem.notes, *notes)


def _axes(whole: Acquisition) -> ImageAxes:
    channels = whole.axes.get("channel")
    frames = whole.n_parts // (channels or 1) if whole.axes.keys() - {"channel"} else None
    return ImageAxes(whole.shape, frames, channels)
