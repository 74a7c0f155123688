"""The images that come with measured data: a truth, a beam or a kernel."""

from pathlib import Path

import numpy as np

import scenes
from scenes.files import read_picture
from scenes.volume import is_volume

from .arrays import holds_arrays, read_companion
from .mri import cfl


def read_image(path: Path, *, colour: bool) -> np.ndarray:
    """Read an array, a cfl file or a picture as it is stored, or a NIfTI file stretched to fill [0, 1]."""
    if holds_arrays(path):
        return np.array(read_companion(path))
    if path.suffix.lower() in cfl.SUFFIXES:
        return np.array(cfl.read_cfl(path))
    return (
        scenes.load_volume(path, normalize=True).image
        if is_volume(path)
        else read_picture(path, colour=colour)
    )
