"""NIfTI files, turned so that their planes are axial."""

import gzip
import os
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from .extras import optional_package

NIFTI_SUFFIXES = (".nii", ".nii.gz")
MILLIMETRES = {"meter": 1000, "micron": 0.001}


def nibabel() -> ModuleType:
    return optional_package("nibabel", "nifti", "NIfTI files")


def is_ours(stored: Any) -> bool:
    return bool(stored.header["descrip"].item().startswith(b"simcam"))


def is_placed(stored: Any) -> bool:
    return bool(stored.header["sform_code"] or stored.header["qform_code"])


def as_stored(path: Path, stored: Any) -> tuple[np.ndarray, np.ndarray]:
    """The values as (…, planes, rows, cols), and the affine from those three to NIfTI's millimetres."""
    values = np.array(stored.dataobj)
    if path.suffix.lower() == ".gz":
        with gzip.open(path) as file:
            file.seek(0, os.SEEK_END)  # nibabel stops short of the checksum
    scale = MILLIMETRES.get(stored.header.get_xyzt_units()[0], 1)
    return np.atleast_3d(values).T, stored.affine[:, [2, 1, 0, 3]] * np.c_[[scale, scale, scale, 1]]


def upright(values: np.ndarray, affine: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The same with planes from the feet up, the face at the top and the patient's right on the left."""
    orientations = nibabel().orientations
    turn = orientations.ornt_transform(orientations.io_orientation(affine), orientations.axcodes2ornt("SPL"))
    space = np.moveaxis(values, (-3, -2, -1), (0, 1, 2))
    turned = np.moveaxis(orientations.apply_orientation(space, turn), (0, 1, 2), (-3, -2, -1))
    return turned, affine @ orientations.inv_ornt_aff(turn, space.shape[:3])
