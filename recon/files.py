"""Images on disk: results out, and images or references back in for scoring."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

import scenes
import simcam
from scenes.errors import InputError, PathLike, check_name, existing_file
from scenes.files import read_picture
from simcam.acquisition import SOFTWARE
from simcam.formats.atomic import atomic_write, check_output
from simcam.formats.hdf5 import check_format, child, open_hdf5, read_attributes, read_dataset, write_tree

from .result import Result

FORMAT = "simcam-image"
FORMAT_VERSION = 1
HDF5_SUFFIXES = (".h5", ".hdf5")
PNG_RANGE_KEY = "simcam range"


def check_result_path(path: PathLike, *, overwrite: bool) -> Path:
    """Refuse an output whose suffix is unknown, or that cannot or may not be written."""
    check_name("output suffix", Path(path).suffix.lower(), [*HDF5_SUFFIXES, *WRITERS])
    return check_output(path, overwrite=overwrite)


def write_result(result: Result, path: PathLike, *, overwrite: bool) -> None:
    """Write in the format that the suffix names."""
    suffix = check_result_path(path, overwrite=overwrite).suffix.lower()
    if suffix not in HDF5_SUFFIXES:
        with atomic_write(path, overwrite=overwrite) as partial:
            WRITERS[suffix](result.image, partial)
        return
    tree = {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "software": SOFTWARE,
        "method": result.method,
        "weight": result.weight,
        "iterations": len(result.history),
        "stop_reason": result.stop_reason,
        "notes": "\n".join(result.notes),
        "image": result.image,
    }
    write_tree(path, tree, overwrite=overwrite)


def viewable(image: np.ndarray) -> np.ndarray:
    """Real values as they are, complex ones as magnitudes."""
    return np.abs(image) if np.iscomplexobj(image) else image


def png_range(image: np.ndarray) -> tuple[float, float]:
    """The values that black and white stand for in a PNG: the least and the greatest, so none is clipped."""
    values = viewable(image)
    return float(values.min()), float(values.max())


def _write_npy(image: np.ndarray, path: Path) -> None:
    with path.open("wb") as file:
        np.save(file, image, allow_pickle=False)


def _write_tiff(image: np.ndarray, path: Path) -> None:
    import tifffile

    tifffile.imwrite(path, viewable(image), photometric="minisblack", software=SOFTWARE)


def _write_png(image: np.ndarray, path: Path) -> None:
    from PIL import Image, PngImagePlugin

    black, white = png_range(image)
    text = PngImagePlugin.PngInfo()
    text.add_text("Software", SOFTWARE)
    text.add_text(PNG_RANGE_KEY, f"{black!r} {white!r}")
    levels = np.round((viewable(image).astype(float) - black) / (white - black or 1) * 65535)
    Image.fromarray(levels.astype(np.uint16)).save(path, "PNG", pnginfo=text)


WRITERS: dict[str, Callable[[np.ndarray, Path], None]] = {
    ".npy": _write_npy,
    ".png": _write_png,
    ".tif": _write_tiff,
    ".tiff": _write_tiff,
}


def read_image(path: PathLike) -> np.ndarray:
    """Read a result in any format that we write, or another picture."""
    suffix = existing_file(path).suffix.lower()
    if suffix in HDF5_SUFFIXES:
        with open_hdf5(path) as file:
            check_format(file, FORMAT, FORMAT_VERSION)
            return read_dataset(child(file, "image"))
    image = read_picture(path)
    if suffix == ".png":
        from PIL import Image

        with Image.open(path) as picture:
            black, white = map(float, picture.info.get(PNG_RANGE_KEY, "0 1").split())
        return black + image * (white - black)
    return image


def read_reference(source: str, shape: tuple[int, int]) -> np.ndarray:
    """Read an acquisition's ground truth, an image file, or a named scene at `shape`."""
    suffix = Path(source).suffix.lower()
    if not suffix:
        return scenes.load(source, shape).image
    if suffix in HDF5_SUFFIXES:
        with open_hdf5(source) as file:
            is_result = read_attributes(file).get("format") == FORMAT
        if not is_result:
            truth = simcam.load(source).truth
            if truth is None:
                raise InputError(f"{source} holds no ground truth; name a reference image instead")
            return truth.image
    return read_image(source)
