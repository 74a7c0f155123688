"""The files that `recon view` is given, read as results."""

from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

import simcam
from scenes.errors import InputError, finite_array
from simcam.mri.geometry import turned_like

from ...metrics import stack_axis
from ...results.result import Result
from ..image_files import HDF5_SUFFIXES, read_stored
from ..layout import Stored
from ..result_file import is_result_file, read_result

MOST_FILES = 4


class Shown(NamedTuple):
    """An image and the name above it. A `result` with no method came from a file that records none."""

    name: str
    result: Result
    is_truth: bool = False


def read_files(paths: list[Path], axis: int | None) -> list[Shown]:
    """Read images of one shape. The first decides the axes; a later acquisition stands for its truth."""
    if len(paths) > MOST_FILES:
        raise InputError(f"{len(paths)} images do not fit side by side; name at most {MOST_FILES}")
    if axis not in (None, 0, 2):
        raise InputError(f"--axis must be 0 for slices or 2 for channels, not {axis}")
    distinct = len({path.name for path in paths}) == len(paths)
    shown: list[Shown] = []
    wanted = None
    for path in paths:
        name, truth = path.name if distinct else str(path), None
        if path.suffix.lower() not in HDF5_SUFFIXES:
            image, own_axis, directions = read_stored(path)
            axes = {} if shown else _axes(image, own_axis if axis is None else axis)
            result = Result(image=image, method="", axes=axes)
        elif is_result_file(path):
            result = read_result(path)
            finite_array(str(path), result.image, allow_complex=True)
            if result.ndim not in (2, 3, 4):
                raise InputError(f"{path} holds an image of shape {result.shape}; restore it from a copy")
            directions = Stored.of(result.image, result.axes, result.geometry).directions
            if axis is not None and not shown:
                raise InputError(f"{path} records its own axes; leave out --axis")
        else:
            truth = simcam.load(path).truth if shown else None
            if truth is None:
                raise InputError(
                    f"{path} is not a reconstructed image; if it is an acquisition, "
                    f"first run recon run {path} -o image.h5"
                )
            name, result = f"{name} (ground truth)", Result(image=truth.image, method="")
            directions = None
        wanted = wanted if shown else directions
        result = replace(result, image=turned_like(result.image, directions, wanted))
        if shown and result.shape != shown[0].result.shape:
            raise InputError(
                f"{paths[0]} is {shown[0].result.shape} but {path} is {result.shape}; view them one at a time"
            )
        shown.append(Shown(name, result, truth is not None))
    return shown


def _axes(image: np.ndarray, axis: int | None) -> dict[str, int]:
    """A file may not say whether it is a series or slices, so its leading axis is just "image"."""
    if image.ndim == 4:
        return {"image": len(image), "channel": image.shape[3]}
    along = stack_axis(image, image, axis)
    return {} if along is None else {"channel" if along else "image": image.shape[along]}
