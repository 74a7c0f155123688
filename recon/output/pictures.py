"""Results as PNG, TIFF and NIfTI.

A result is one image, a complex volume of (slices, rows, cols), or real (rows, cols, channels).
"""

import gzip
import math
from pathlib import Path
from types import ModuleType

import numpy as np

from scenes.errors import InputError
from scenes.files import read_picture
from simcam.acquisition import SOFTWARE
from simcam.runtime.limits import check_bytes

PNG_RANGE_KEY, PNG_TILES_KEY = "simcam range", "simcam tiles"


def viewable(image: np.ndarray) -> np.ndarray:
    """Real values as they are, complex ones as magnitudes."""
    return np.abs(image) if np.iscomplexobj(image) else image


def png_range(image: np.ndarray) -> tuple[float, float]:
    """The values that black and white stand for in a PNG: the least and the greatest, so none is clipped."""
    values = viewable(image)
    return float(values.min()), float(values.max())


def plane_axis(image: np.ndarray) -> int:
    """The axis of a 3-D result that counts its slices or channels."""
    return 0 if np.iscomplexobj(image) else 2


def planes(image: np.ndarray) -> np.ndarray:
    """View any result as (planes, rows, cols)."""
    return image[None] if image.ndim == 2 else np.moveaxis(image, plane_axis(image), 0)


def _is_rgb(image: np.ndarray) -> bool:
    return image.shape[2:] == (3,) and not np.iscomplexobj(image)


def write_tiff(image: np.ndarray, path: Path) -> None:
    """Write floats, with a page for each slice."""
    import tifffile

    layout: dict = {"photometric": "rgb" if _is_rgb(image) else "minisblack"}
    if image.ndim == 3 and plane_axis(image) and image.shape[2] > 1:
        layout["planarconfig"] = "contig"
    tifffile.imwrite(path, viewable(image), software=SOFTWARE, **layout)


def read_tiff(path: Path) -> np.ndarray:
    """Read our own TIFF files with all their planes, and any other as one grey picture."""
    import tifffile

    try:
        with tifffile.TiffFile(path) as tiff:
            series = tiff.series[0]
            if tiff.pages.first.software.startswith("simcam") and series.ndim == 3:
                check_bytes(str(path), series.nbytes, "check that the file is intact")
                return series.asarray()
    except (InputError, PermissionError, MemoryError):
        raise
    except Exception as error:  # the decoder has many exceptions for a damaged file
        raise InputError(f"{path} is not a readable TIFF file ({error}); save it again") from None
    return read_picture(path)


def write_png(image: np.ndarray, path: Path) -> None:
    """Write 16-bit grey or 8-bit colour. Other stacks are tiled, in reading order."""
    from PIL import Image, PngImagePlugin

    black, white = png_range(image)
    text = PngImagePlugin.PngInfo()
    text.add_text("Software", SOFTWARE)
    text.add_text(PNG_RANGE_KEY, f"{black!r} {white!r}")
    dtype = np.uint8 if _is_rgb(image) else np.uint16
    values = viewable(image if _is_rgb(image) else planes(image))
    levels = np.round((values.astype(float) - black) / (white - black or 1) * np.iinfo(dtype).max).astype(
        dtype
    )
    if not _is_rgb(image):
        count, rows, cols = levels.shape
        down, across = _tiling(count)
        levels = np.pad(levels, ((0, down * across - count), (0, 0), (0, 0)))
        levels = levels.reshape(down, across, rows, cols).swapaxes(1, 2).reshape(down * rows, -1)
        if image.ndim == 3:
            text.add_text(PNG_TILES_KEY, f"{count} {plane_axis(image)}")
    Image.fromarray(levels).save(path, "PNG", pnginfo=text)


def read_png(path: Path) -> np.ndarray:
    """Undo what `write_png` recorded. Any other PNG is one grey picture in [0, 1]."""
    from PIL import Image

    image = read_picture(path)
    with Image.open(path) as picture:
        info = picture.info
        if PNG_RANGE_KEY in info and picture.mode == "RGB":
            image = np.asarray(picture) / 255
    try:
        black, white = map(float, info.get(PNG_RANGE_KEY, "0 1").split())
        if PNG_TILES_KEY in info:
            count, axis = map(int, info[PNG_TILES_KEY].split())
            down, across = _tiling(count)
            tiles = image.reshape(down, len(image) // down, across, -1).swapaxes(1, 2)
            image = np.moveaxis(tiles.reshape(-1, *tiles.shape[2:])[:count], 0, axis)
    except (ValueError, ZeroDivisionError):
        raise InputError(f"{path} was edited after simcam wrote it; write it again") from None
    return black + image * (white - black)


def _tiling(count: int) -> tuple[int, int]:
    across = math.ceil(math.sqrt(count))
    return -(-count // across), across


def nibabel() -> ModuleType:
    """Import the optional package that NIfTI needs."""
    try:
        import nibabel
    except ImportError:
        raise InputError("NIfTI files need the nibabel package; install simcam[nifti]") from None
    return nibabel


def write_nifti(image: np.ndarray, path: Path, spacing: tuple[float, ...] | None, *, compress: bool) -> None:
    """Write (cols, rows, slices[, channels]) with voxel sizes, and no claim of orientation."""
    values = viewable(planes(image)).T
    volume = nibabel().Nifti1Image(
        values[:, :, None] if image.ndim == 3 and plane_axis(image) else values, None
    )
    volume.header["descrip"] = SOFTWARE
    if spacing is not None:
        volume.header.set_zooms((*spacing[::-1], 1, 1)[: volume.ndim])
        volume.header.set_xyzt_units("mm")
    path.write_bytes(gzip.compress(volume.to_bytes(), 1, mtime=0) if compress else volume.to_bytes())


def read_nifti(path: Path) -> np.ndarray:
    """Undo `write_nifti`."""
    load = nibabel().load
    try:
        volume = load(path)
        check_bytes(str(path), 8 * math.prod(volume.shape), "check that the file is intact")
        values = np.asarray(volume.dataobj).T.copy()
    except (InputError, PermissionError, MemoryError):
        raise
    except Exception as error:  # the decoder has many exceptions for a damaged file
        raise InputError(f"{path} is not a readable NIfTI file ({error}); save it again") from None
    return (np.moveaxis(values, 0, -1) if values.ndim == 4 else values).squeeze()
