"""Results as NumPy's own files."""

from pathlib import Path

import numpy as np

from simcam.formats.arrays import read_array

from ..results.result import Result
from .layout import Stored, axis_of, frames_of

# A second array may follow the first in one file, and `numpy.load` passes over it.
MARKS = {0: b"simcam: a stack of images", 2: b"simcam: an image's channels"}


def write_npy(result: Result, path: Path) -> None:
    with path.open("wb") as file:
        np.save(file, result.image, allow_pickle=False)
        if result.ndim == 3 and not np.iscomplexobj(result.image):  # its shape does not say which it is
            np.save(file, np.array(MARKS[axis_of(frames_of(result).axes)]))


def read_npy(path: Path) -> Stored:
    image = np.array(read_array(path))
    with path.open("rb") as file:
        file.seek(path.stat().st_size - max(map(len, MARKS.values())))
        end = file.read()
    axis = next((axis for axis, mark in MARKS.items() if end.endswith(mark)), None)
    return Stored(np.atleast_2d(image.squeeze()) if image.ndim > 2 else image, axis)
