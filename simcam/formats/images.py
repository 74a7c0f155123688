"""The images that come with measured data: a truth, a beam or a kernel."""

from pathlib import Path

import numpy as np

import scenes
from scenes.files import read_picture
from scenes.volume import is_volume

from ..mri.geometry import directions_of, turned_like
from .arrays import holds_arrays, read_companion
from .mri import cfl


def read_image(path: Path, *, colour: bool, directions: np.ndarray | None = None) -> np.ndarray:
    """Read an array, a cfl file or a picture as it is stored, or a NIfTI file stretched to fill [0, 1].

    That is upright, unless its axes are to run in other `directions`.
    """
    if holds_arrays(path):
        return np.array(read_companion(path))
    if path.suffix.lower() in cfl.SUFFIXES:
        return np.array(cfl.read_cfl(path))
    if not is_volume(path):
        return read_picture(path, colour=colour)
    volume = scenes.load_volume(path, normalize=True)
    own = None if volume.affine is None else directions_of(volume.affine, volume.image.shape)
    return turned_like(volume.image.squeeze(), own, directions)
