"""Results as BART's cfl files, on the axes that the data came in on."""

import re
from pathlib import Path

import numpy as np

from simcam.formats.mri import cfl

from ..results.result import Result
from .layout import Stored, frames_of

# BART's order of the axes need not be ours, so the header records which make up our first, slowest first.
COMMAND = "simcam stack"


def write_image(result: Result, path: Path, overwrite: bool) -> None:
    """Axes that came from no cfl file go where BART has their meaning, and channels on its coil axis."""
    frames = frames_of(result)
    came = {
        name: axis
        for name, axis in (result.cfl_axes or {}).items()
        if name in (*frames.stacked, "row", "col")
    }
    taken = {"row": 0, "col": 1} | came
    if len(set(taken.values())) < len(taken):
        taken = {"row": 0, "col": 1}
    places = cfl.stacked_axes(frames.stacked, taken)
    values, axes = frames.unfolded(), [places[name] for name in (*frames.stacked, "row", "col")]
    values, axes = (values, [*axes, cfl.COIL_AXIS]) if frames.has_channels else (values[..., 0], axes)
    values = np.moveaxis(
        values.reshape(values.shape + (1,) * (cfl.N_AXES - values.ndim)), range(len(axes)), axes
    )
    command = " ".join(map(str, [COMMAND, *axes[: len(frames.stacked)]])) if frames.stacked else ""
    cfl.write_cfl(path, [values], {}, command=command, overwrite=overwrite)


def read_image(path: Path) -> Stored:
    """Undo `write_image`. In other programs' files, all axes past the coils make up the stack."""
    values = cfl.read_cfl(path)
    with cfl.pair(path)[1].open("rb") as file:
        found = re.search(rf"{COMMAND}((?: [0-9]{{1,2}})+)\n".encode(), file.read(cfl.LONGEST_HEADER))
    stacked = [int(axis) for axis in found[1].split()] if found else []
    if not stacked or len(set(stacked) & set(range(cfl.N_AXES))) < len(stacked):
        stacked = list(range(cfl.N_AXES - 1, cfl.COIL_AXIS, -1))
    values = np.moveaxis(values, stacked, range(len(stacked)))
    values = np.array(values.reshape(-1, *values.shape[len(stacked) :]))
    image = np.atleast_2d(values.squeeze())
    has_channels = len(values) == 1 and values.shape[-1] > 1
    # The format holds only complex values, whose magnitudes would lose a camera's negative ones.
    return Stored(image if image.imag.any() else image.real, 2 if has_channels else 0)
