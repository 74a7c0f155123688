"""Pictures on disk, read as 2-D arrays."""

from pathlib import Path

import numpy as np

from .errors import InputError, PathLike, check_name, existing_file, finite_array

LUMINANCE = np.array([0.2125, 0.7154, 0.0721])  # the weights of scikit-image's rgb2gray


def read_picture(path: PathLike) -> np.ndarray:
    """Read a PNG, JPEG, TIFF or NPY file as one grey plane.

    Unsigned integers in picture formats are fractions of full scale. Floats, signed integers and all
    NPY values are kept as stored. Colour becomes luminance, and transparent pixels are black.
    """
    path = existing_file(path)
    suffix = path.suffix.lower()
    check_name(f"picture suffix in {path}:", suffix, READERS)
    try:
        pixels = READERS[suffix](path)
    except (InputError, PermissionError, MemoryError):
        raise
    except Exception as error:  # each decoder has its own exceptions for a damaged file
        raise InputError(f"{path} is not a readable {suffix} file ({error}); save it again") from None
    pixels = finite_array(str(path), pixels, allow_complex=True)
    if pixels.ndim > 2:
        pixels = np.atleast_2d(pixels.squeeze())
    if pixels.ndim != 2:
        raise InputError(f"{path} has shape {pixels.shape}; save one (rows, cols) plane of it")
    return pixels


def _grey(pixels: np.ndarray, has_channels: bool) -> np.ndarray:
    values = pixels / np.iinfo(pixels.dtype).max if pixels.dtype.kind == "u" else pixels
    if not has_channels:
        return values
    channels = values.shape[-1]
    grey = values[..., :3] @ LUMINANCE if channels >= 3 else values[..., 0]
    grey = np.minimum(grey, values.max())  # the weights' rounding must not lift white above 1
    return grey * values[..., -1] if channels in (2, 4) else grey


def _read_with_pillow(path: Path) -> np.ndarray:
    from PIL import Image, ImageOps

    with Image.open(path) as opened:
        picture = ImageOps.exif_transpose(opened)
    if picture.mode == "I" and path.suffix.lower() == ".png":
        return _grey(np.asarray(picture).astype(np.uint16), False)
    if picture.mode not in ("I", "F") and not picture.mode.startswith("I;16"):
        grey = picture.mode in ("1", "L", "LA")
        picture = picture.convert("LA" if grey else "RGBA")
    pixels = np.asarray(picture)
    return _grey(pixels, pixels.ndim == 3)


def _read_tiff(path: Path) -> np.ndarray:
    """Pillow knows palettes, CMYK, rotation and LZW; tifffile knows doubles, complex and deep colour."""
    import tifffile

    with tifffile.TiffFile(path) as tiff:
        series, page = tiff.series[0], tiff.pages.first
        if len(tiff.pages) > 1:
            raise InputError(f"{path} holds {len(tiff.pages)} pages; save the one you want on its own")
        deep = page.bitspersample > 16 or (page.bitspersample > 8 and page.samplesperpixel > 1)
        if not deep or page.compression not in tifffile.TIFF.DECOMPRESSORS:
            return _read_with_pillow(path)
        pixels = series.asarray()
    has_channels = "S" in series.axes
    return _grey(np.moveaxis(pixels, series.axes.index("S"), -1) if has_channels else pixels, has_channels)


def _read_npy(path: Path) -> np.ndarray:
    # Mapping checks the declared size against the file before anything is allocated.
    return np.array(np.lib.format.open_memmap(path, mode="r"))


READERS = {
    ".png": _read_with_pillow,
    ".jpg": _read_with_pillow,
    ".jpeg": _read_with_pillow,
    ".tif": _read_tiff,
    ".tiff": _read_tiff,
    ".npy": _read_npy,
}
