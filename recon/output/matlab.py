"""A result in a MAT file of version 5, which MATLAB, Octave and SciPy load."""

from pathlib import Path
from typing import Any

import numpy as np

from scenes import mat5
from scenes.errors import InputError
from simcam.acquisition import SOFTWARE
from simcam.formats.arrays import parsing, read_array, read_companion

from ..results.result import Result
from .layout import Stored, axis_of, frames_of
from .wording import frame_names

LARGEST = 2**31 - 2**10  # bytes of one variable
DESCRIPTION = b"MATLAB 5.0 MAT-file, an image from simcam"
AS_THEY_ARE = (
    "image",
    "uncertainty",
    "method",
    "weight",
    "spacing",
    "thickness",
    "residual",
    "noise",
    "misfit",
)


def write_mat(result: Result, path: Path) -> None:
    """The image keeps its axes in order, so `image(i, j)` is `result.image[i - 1, j - 1]`."""
    import scipy.io

    if result.image.nbytes > LARGEST:
        raise InputError("a MAT file cannot hold an image of over 2 GiB; save it as .h5, which h5read opens")
    variables: dict[str, Any] = {
        **{name: getattr(result, name) for name in AS_THEY_ARE},
        "frame": frame_names(result),
        "source": result._source_name(),
        "software": SOFTWARE,
        "notes": "\n".join(result.notes),
        # These two names keep MATLAB's own function `axes` in reach.
        "axis_sizes": {name: float(size) for name, size in frames_of(result).axes.items()} or None,
        "axis_coordinates": {name: each._asdict() for name, each in result.coordinates.items()} or None,
    }
    with path.open("wb") as file:
        known = {name: value for name, value in variables.items() if value is not None}
        scipy.io.savemat(file, known, long_field_names=True)
        file.seek(0)
        file.write(DESCRIPTION.ljust(116))  # the header's free text, where SciPy puts the date


def is_ours(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(len(DESCRIPTION)) == DESCRIPTION


def read_mat(path: Path) -> Stored:
    """Our variable `image`, or another file's only array."""
    if not is_ours(path):
        return Stored(np.array(read_companion(path)))
    with parsing(path):
        sizes = [
            mat5.read_variable(path, each) for each in mat5.list_variables(path) if each.name == "axis_sizes"
        ]
    axis = axis_of(sizes[0]) if sizes and isinstance(sizes[0], dict) else None
    return Stored(np.array(read_array(path, "image")), axis)
