"""Images on disk: results out, and images or references back in for scoring."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

import scenes
import simcam
from scenes.catalog import is_video
from scenes.errors import InputError, PathLike, check_name, existing_file, finite_array
from scenes.files import READERS as PICTURE_READERS
from scenes.files import read_picture
from simcam.formats.arrays import HDF5_SUFFIXES, holds_arrays, read_companion
from simcam.formats.atomic import atomic_write, check_output
from simcam.formats.mri import cfl

from ..results.result import Result
from . import animations, bart, dicom, dicom_series, envi, matlab, nifti, npy, pictures, tiff
from .layout import Stored
from .result_file import is_result_file, read_result, write_hdf5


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
        dicom_series.pydicom()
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


def _whole(write: Callable[[Result, Path], None], result: Result, path: Path, overwrite: bool) -> None:
    with atomic_write(path, overwrite=overwrite) as new:
        write(result, new)


WRITERS: dict[str, Callable[[Result, Path, bool], None]] = {
    ".npy": partial(_whole, npy.write_npy),
    ".mat": partial(_whole, matlab.write_mat),
    ".png": partial(_whole, pictures.write_png),
    ".apng": partial(_whole, partial(animations.write_animation, format="PNG")),
    ".gif": partial(_whole, partial(animations.write_animation, format="GIF")),
    **dict.fromkeys((".tif", ".tiff"), partial(_whole, tiff.write_tiff)),
    ".nii": partial(_whole, partial(nifti.write_nifti, compress=False)),
    ".nii.gz": partial(_whole, partial(nifti.write_nifti, compress=True)),
    ".dcm": dicom.write_dicom,
    ".cfl": bart.write_image,
    **dict.fromkeys(envi.SUFFIXES, envi.write_envi),
}


def _read_hdf5(path: Path) -> Stored:
    result = read_result(path)
    return Stored.of(result.image, result.axes, result.geometry)


READERS: dict[str, Callable[[Path], Stored]] = {
    **dict.fromkeys(HDF5_SUFFIXES, _read_hdf5),
    ".npy": npy.read_npy,
    ".mat": matlab.read_mat,
    ".png": pictures.read_png,
    **dict.fromkeys((".apng", ".gif"), animations.read_animation),
    **dict.fromkeys((".tif", ".tiff"), tiff.read_tiff),
    **dict.fromkeys((".nii", ".nii.gz"), nifti.read_nifti),
    ".dcm": dicom_series.read_dicom,
    ".cfl": bart.read_image,
    **dict.fromkeys(envi.SUFFIXES, envi.read_envi),
}
# In these formats, a stack may be a result of ours or a video.
IS_OURS: dict[str, Callable[[Path], bool]] = {
    ".mat": matlab.is_ours,
    **dict.fromkeys((".apng", ".gif"), animations.is_ours),
    **dict.fromkeys((".tif", ".tiff"), tiff.is_ours),
}


def read_stored(path: PathLike) -> Stored:
    """Read a result that we wrote, or another picture."""
    if _suffix(path) not in (".npy", ".mat") and holds_arrays(Path(path)):
        image = np.array(read_companion(path))
        stored = Stored(np.atleast_2d(image.squeeze()) if image.ndim > 2 else image)
    else:
        stored = READERS.get(_suffix(path), lambda path: Stored(read_picture(path)))(existing_file(path))
    if (image := finite_array(str(path), stored.image, allow_complex=True)).ndim not in (2, 3, 4):
        raise InputError(f"{path} has shape {image.shape}; save one image, or one stack of them")
    return stored._replace(image=image, axis=stored.axis if image.ndim == 3 else None)


def read_image(path: PathLike) -> np.ndarray:
    return read_stored(path).image


def _is_laid_out_as(path: Path, shape: tuple[int, ...]) -> bool:
    """Whether a MAT file holds a still, or a stack with the image's own axes and not a video's."""
    return len(shape) == 2 or (len(set(shape[:3])) > 1 and read_stored(path).image.shape == shape)


def read_reference(source: str, shape: tuple[int, ...]) -> Stored:
    """Read an acquisition's ground truth, an image file, or a named scene or a video at `shape`."""
    path, suffix, colour = Path(source), Path(source).suffix.lower(), len(shape) == 3
    if holds_arrays(path) and (suffix != ".mat" or _is_laid_out_as(path, shape)):
        return read_stored(source)
    # A result of ours is no scene: its values need not lie between 0 and 1.
    if (
        suffix not in HDF5_SUFFIXES
        and is_video(source)
        and not (suffix in IS_OURS and path.is_file() and IS_OURS[suffix](path))
    ):
        if len(shape) < 3:
            raise InputError(f"{source} is a video, but the image is a single {shape}; name a still")
        video = scenes.load_video(source, (shape[1], shape[2]), frames=shape[0], colour=len(shape) == 4)
        return Stored(video.image, 0)
    if not suffix:
        return Stored(scenes.load(source, (shape[0], shape[1]), colour=colour).image, 2 if colour else None)
    if suffix in HDF5_SUFFIXES and not is_result_file(path):
        acquisition = simcam.load(source)
        if acquisition.truth is None:
            raise InputError(f"{source} holds no ground truth; name a reference image instead")
        truth = acquisition.truth.image  # that of a volume of one plane keeps an axis that its image lacks
        image = truth[0] if truth.shape == (1, *shape) else truth
        return Stored.of(image, acquisition._image_axes, getattr(acquisition, "geometry", None))
    stored = read_stored(source)
    is_picture = suffix in PICTURE_READERS and stored.image.ndim == 2
    return Stored(read_picture(source, colour=True), 2) if colour and is_picture else stored
