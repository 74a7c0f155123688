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
from simcam.acquisition import SOFTWARE
from simcam.formats.arrays import read_array
from simcam.formats.atomic import atomic_write, check_output
from simcam.formats.hdf5 import check_format, child, open_hdf5, read_attributes, read_dataset, write_tree
from simcam.formats.mri import cfl

from ..result import Result
from . import pictures
from .pictures import planes

FORMAT = "simcam-image"
FORMAT_VERSION = 1
HDF5_SUFFIXES = (".h5", ".hdf5")


def check_result_path(path: PathLike, *, overwrite: bool) -> Path:
    """Refuse an output whose suffix is unknown, or that cannot or may not be written."""
    suffix = _suffix(path)
    check_name("output suffix", suffix, [*HDF5_SUFFIXES, *WRITERS])
    if suffix.startswith(".nii"):
        pictures.nibabel()
    if suffix == ".cfl":
        check_output(cfl.pair(path)[1], overwrite=overwrite)
    return check_output(path, overwrite=overwrite)


def write_result(result: Result, path: PathLike, *, overwrite: bool) -> None:
    """Write in the format that the suffix names."""
    WRITERS.get(_suffix(path), _write_hdf5)(result, check_result_path(path, overwrite=overwrite), overwrite)


def _suffix(path: PathLike) -> str:
    return ".nii.gz" if str(path).lower().endswith(".nii.gz") else Path(path).suffix.lower()


def _write_hdf5(result: Result, path: Path, overwrite: bool) -> None:
    tree = {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "software": SOFTWARE,
        "method": result.method,
        "weight": result.weight,
        "iterations": len(result.history),
        "stop_reason": result.stop_reason,
        "notes": "\n".join(result.notes),
        "spacing": result.spacing,
        "image": result.image,
        "uncertainty": result.uncertainty,
        # fastMRI's tools read this name.
        "reconstruction": np.abs(planes(result.image)) if np.iscomplexobj(result.image) else None,
    }
    write_tree(path, tree, overwrite=overwrite)


def _write_cfl(result: Result, path: Path, overwrite: bool) -> None:
    """Slices go along BART's slice axis, and channels along its coil axis."""
    image = result.image
    cfl.write_cfl(path, planes(image) if np.iscomplexobj(image) else [image[:, :, None]], overwrite=overwrite)


def _write_npy(image: np.ndarray, path: Path) -> None:
    with path.open("wb") as file:
        np.save(file, image, allow_pickle=False)


def _write_image(
    write: Callable[[np.ndarray, Path], None], result: Result, path: Path, overwrite: bool
) -> None:
    with atomic_write(path, overwrite=overwrite) as new:
        write(result.image, new)


def _write_nifti(result: Result, path: Path, overwrite: bool) -> None:
    with atomic_write(path, overwrite=overwrite) as new:
        pictures.write_nifti(result.image, new, result.spacing, compress=_suffix(path) == ".nii.gz")


WRITERS: dict[str, Callable[[Result, Path, bool], None]] = {
    ".npy": partial(_write_image, _write_npy),
    ".png": partial(_write_image, pictures.write_png),
    ".tif": partial(_write_image, pictures.write_tiff),
    ".tiff": partial(_write_image, pictures.write_tiff),
    ".nii": _write_nifti,
    ".nii.gz": _write_nifti,
    ".cfl": _write_cfl,
}


def _read_hdf5(path: Path) -> np.ndarray:
    with open_hdf5(path) as file:
        check_format(file, FORMAT, FORMAT_VERSION)
        return read_dataset(child(file, "image"))


def _read_npy(path: Path) -> np.ndarray:
    image = np.array(read_array(path))
    return np.atleast_2d(image.squeeze()) if image.ndim > 2 else image


def _read_cfl(path: Path) -> np.ndarray:
    image = np.array(np.moveaxis(cfl.read_cfl(path), cfl.SLICE_AXIS, 0))
    return np.atleast_2d(image.squeeze())


READERS: dict[str, Callable[[Path], np.ndarray]] = {
    **dict.fromkeys(HDF5_SUFFIXES, _read_hdf5),
    ".npy": _read_npy,
    ".png": pictures.read_png,
    ".tif": pictures.read_tiff,
    ".tiff": pictures.read_tiff,
    ".nii": pictures.read_nifti,
    ".nii.gz": pictures.read_nifti,
    ".cfl": _read_cfl,
}


def read_image(path: PathLike) -> np.ndarray:
    """Read a result in any format that we write, or another picture."""
    image = READERS.get(_suffix(path), read_picture)(existing_file(path))
    if image.ndim not in (2, 3):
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
