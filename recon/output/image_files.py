"""Images on disk: results out, and images or references back in for scoring."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

import scenes
import simcam
from scenes.errors import InputError, PathLike, check_name, existing_file, finite_array
from scenes.files import READERS as PICTURE_READERS
from scenes.files import read_picture
from simcam.formats.arrays import read_array
from simcam.formats.atomic import atomic_write, check_output
from simcam.formats.hdf5 import open_hdf5, read_attributes
from simcam.formats.mri import cfl

from ..result import Result
from . import bart, dicom, envi, matlab, nifti, pictures, tiff
from .result_file import FORMAT, HDF5_SUFFIXES, read_result, write_hdf5


def files_of(path: PathLike) -> tuple[Path, ...]:
    """The files that an output of this name writes, but for the further images of a DICOM series."""
    path, suffix = Path(path), _suffix(path)
    return cfl.pair(path) if suffix == ".cfl" else envi.pair(path) if suffix in envi.SUFFIXES else (path,)


def check_result_path(path: PathLike, *, overwrite: bool) -> Path:
    """Refuse an output whose suffix is unknown, or that cannot or may not be written."""
    suffix = _suffix(path)
    check_name("output suffix", suffix, [*HDF5_SUFFIXES, *WRITERS])
    if suffix.startswith(".nii"):
        nifti.nibabel()
    if suffix == ".dcm":
        dicom.pydicom()
    if suffix in envi.SUFFIXES and (other := Path(path).with_suffix(".cfl")).exists():
        raise InputError(f"an ENVI header would take the place of that of {other}; choose another name")
    for file in files_of(path):
        check_output(file, overwrite=overwrite)
    return Path(path)


def write_result(result: Result, path: PathLike, *, overwrite: bool) -> None:
    """Write in the format that the suffix names."""
    WRITERS.get(_suffix(path), write_hdf5)(result, check_result_path(path, overwrite=overwrite), overwrite)


def _suffix(path: PathLike) -> str:
    return ".nii.gz" if str(path).lower().endswith(".nii.gz") else Path(path).suffix.lower()


def _write_npy(result: Result, path: Path) -> None:
    with path.open("wb") as file:
        np.save(file, result.image, allow_pickle=False)


def _whole(write: Callable[[Result, Path], None], result: Result, path: Path, overwrite: bool) -> None:
    with atomic_write(path, overwrite=overwrite) as new:
        write(result, new)


WRITERS: dict[str, Callable[[Result, Path, bool], None]] = {
    ".npy": partial(_whole, _write_npy),
    ".mat": partial(_whole, matlab.write_mat),
    ".png": partial(_whole, pictures.write_png),
    ".apng": partial(_whole, partial(pictures.write_animation, format="PNG")),
    ".gif": partial(_whole, partial(pictures.write_animation, format="GIF")),
    **dict.fromkeys((".tif", ".tiff"), partial(_whole, tiff.write_tiff)),
    ".nii": partial(_whole, partial(nifti.write_nifti, compress=False)),
    ".nii.gz": partial(_whole, partial(nifti.write_nifti, compress=True)),
    ".dcm": dicom.write_dicom,
    ".cfl": bart.write_image,
    **dict.fromkeys(envi.SUFFIXES, envi.write_envi),
}


def _read_npy(path: Path) -> np.ndarray:
    image = np.array(read_array(path))
    return np.atleast_2d(image.squeeze()) if image.ndim > 2 else image


READERS: dict[str, Callable[[Path], np.ndarray]] = {
    **dict.fromkeys(HDF5_SUFFIXES, lambda path: read_result(path).image),
    ".npy": _read_npy,
    ".mat": matlab.read_mat,
    ".png": pictures.read_png,
    **dict.fromkeys((".tif", ".tiff"), tiff.read_tiff),
    **dict.fromkeys((".nii", ".nii.gz"), nifti.read_nifti),
    ".cfl": bart.read_image,
    **dict.fromkeys(envi.SUFFIXES, envi.read_envi),
}


def read_image(path: PathLike) -> np.ndarray:
    """Read a result that we wrote, unless as an animation or as DICOM, or another picture."""
    image = READERS.get(_suffix(path), read_picture)(existing_file(path))
    if image.ndim not in (2, 3, 4):
        raise InputError(f"{path} has shape {image.shape}; save one image, or one stack of them")
    return finite_array(str(path), image, allow_complex=True)


def read_reference(source: str, shape: tuple[int, ...]) -> np.ndarray:
    """Read an acquisition's ground truth, an image file, or a named scene at `shape`."""
    suffix = Path(source).suffix.lower()
    colour = len(shape) == 3
    if not suffix:
        return scenes.load(source, (shape[0], shape[1]), colour=colour).image
    if suffix in HDF5_SUFFIXES:
        with open_hdf5(source) as file:
            is_result = read_attributes(file).get("format") == FORMAT
        if not is_result:
            truth = simcam.load(source).truth
            if truth is None:
                raise InputError(f"{source} holds no ground truth; name a reference image instead")
            return truth.image
    image = read_image(source)
    is_picture = suffix in PICTURE_READERS and image.ndim == 2
    return read_picture(source, colour=True) if colour and is_picture else image
