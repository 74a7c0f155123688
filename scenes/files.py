"""Pictures on disk, read as 2-D arrays."""

from pathlib import Path

import numpy as np

from .errors import InputError, PathLike, check_name, existing_file, finite_array

LUMINANCE = np.array([0.2125, 0.7154, 0.0721])  # the weights of scikit-image's rgb2gray


def read_picture(path: PathLike, *, colour: bool = False) -> np.ndarray:
    """Read a PNG, JPEG, BMP, TIFF or NPY file as one grey plane.

    Unsigned integers in picture formats are fractions of full scale. Floats, signed integers and all
    NPY values are kept as stored. Transparent pixels are black. Colour becomes luminance, unless `colour`
    asks for (rows, cols, channels) from a file that has them.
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
    if pixels.ndim == 3 and suffix != ".npy" and not colour:
        # The weights' rounding must not lift white above 1.
        pixels = np.minimum(pixels[..., :3] @ LUMINANCE, pixels.max())
    if pixels.ndim > 2:
        pixels = np.atleast_2d(pixels.squeeze())
    if pixels.ndim != 2 and not (colour and pixels.ndim == 3):
        raise InputError(
            f"{path} has shape {pixels.shape}; save one (rows, cols) plane of it, "
            "or load (rows, cols, channels) with colour=True (--colour)"
        )
    return pixels


def _light(pixels: np.ndarray, has_channels: bool) -> np.ndarray:
    values = pixels / np.iinfo(pixels.dtype).max if pixels.dtype.kind == "u" else pixels
    if has_channels and values.shape[-1] in (2, 4):
        values = values[..., :-1] * values[..., -1:]
    return values[..., 0] if has_channels and values.shape[-1] == 1 else values


def _read_with_pillow(path: Path) -> np.ndarray:
    from PIL import Image, ImageOps

    with Image.open(path) as opened:
        picture = ImageOps.exif_transpose(opened)
    if picture.mode == "I" and path.suffix.lower() == ".png":
        return _light(np.asarray(picture).astype(np.uint16), False)
    if picture.mode not in ("I", "F") and not picture.mode.startswith("I;16"):
        grey = picture.mode in ("1", "L", "LA")
        picture = picture.convert(("L" if grey else "RGB") + "A" * picture.has_transparency_data)
    pixels = np.asarray(picture)
    return _light(pixels, pixels.ndim == 3)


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
    return _light(np.moveaxis(pixels, series.axes.index("S"), -1) if has_channels else pixels, has_channels)


def _read_npy(path: Path) -> np.ndarray:
    # Mapping checks the declared size against the file before anything is allocated.
    return np.array(np.lib.format.open_memmap(path, mode="r"))


READERS = {
    ".png": _read_with_pillow,
    ".jpg": _read_with_pillow,
    ".jpeg": _read_with_pillow,
    ".bmp": _read_with_pillow,
    ".tif": _read_tiff,
    ".tiff": _read_tiff,
    ".npy": _read_npy,
}
