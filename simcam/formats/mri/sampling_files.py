"""A mask or a trajectory in a file of its own."""

from pathlib import Path

import numpy as np

from scenes.errors import InputError, check_name, existing_file
from scenes.files import READERS, read_picture

from ..arrays import ARRAY_SUFFIXES, holds_arrays, read_companion
from ..matlab import is_matlab
from . import cfl


def read_sampling(path: Path) -> np.ndarray:
    """Read an NPY, NPZ, MAT, HDF5 or cfl file, or a picture in which the sampled points are white."""
    if not holds_arrays(path):
        suffix = existing_file(path).suffix.lower()
        check_name(f"suffix in {path}:", suffix, dict.fromkeys((*ARRAY_SUFFIXES, *cfl.SUFFIXES, *READERS)))
        return _from_bart(path) if suffix in cfl.SUFFIXES else read_picture(path, ground=0)
    values = np.array(read_companion(path))
    is_vector = is_matlab(path) and values.ndim == 2 and values.shape[1] == 1  # MATLAB has no 1-D arrays
    return values[:, 0] if is_vector else values


def _from_bart(path: Path) -> np.ndarray:
    """A trajectory is (3, samples, shots), and a mask lies on two of the first three axes. Time is later."""
    values = cfl.read_cfl(path)
    first = np.array(values).reshape(*values.shape[:3], -1, order="F")
    if len(first) == 3:
        frames = first.T[..., : 3 if first[2].any() else 2]
    elif 1 in first.shape[:3]:
        frames = np.moveaxis(first.squeeze(next(axis for axis in (2, 0, 1) if first.shape[axis] == 1)), -1, 0)
    else:
        raise InputError(f"{path} is {first.shape[:3]}, but a mask is 2-D; save one plane of it")
    return frames[0] if len(frames) == 1 else frames
