"""Pictures on disk, read as 2-D arrays."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from .containers import check_picture_size, open_tiff, open_with_pillow, tiff_pages
from .errors import InputError, PathLike, brief, existing_file, finite_array
from .quiet import quietly

LUMINANCE = np.array([0.2125, 0.7154, 0.0721])  # the weights of scikit-image's rgb2gray
SENSOR_BITS = (10, 12, 14)  # the depths that cameras save in 16-bit files
ONE_OR_ALL = "save the one you want on its own, or load them all with scenes.load_video"


def read_picture(path: PathLike, *, colour: bool = False, ground: float = 1.0) -> np.ndarray:
    """Read an NPY file, a TIFF or any picture that Pillow reads, as one grey plane.

    Unsigned integers in picture formats are fractions of full scale. Floats, signed integers and all
    NPY values are kept as stored. Transparent pixels show the `ground`, which is white. Colour becomes
    luminance, unless `colour` asks for (rows, cols, channels) from a file that has them.
    """
    return read_noted_picture(path, colour, ground)[0]


def read_noted_picture(path: PathLike, colour: bool, ground: float = 1.0) -> tuple[np.ndarray, list[str]]:
    """As `read_picture`, with notes on anything in the file that may surprise its owner."""
    path = existing_file(path)
    with decoding(path, "picture", "PNG"):
        pixels = READERS.get(path.suffix.lower(), _read_with_pillow)(path)
    return as_plane(path, pixels, colour, ground)


@contextmanager
def decoding(path: Path, what: str, safe_format: str = "") -> Iterator[None]:
    """Turn whatever a decoder raises into an error that names the file, with no log before it."""
    try:
        with quietly():
            yield
    except (InputError, PermissionError):
        raise
    except MemoryError:
        raise InputError(
            f"{path} declares more than fits in memory; check that it is intact, or split it"
        ) from None
    except Exception as error:  # each decoder has its own exceptions for a damaged file
        remedy = f"save it again as {safe_format}".removesuffix(" as ")
        raise InputError(f"{path} is not a readable {what} ({brief(error)}); {remedy}") from None


def as_plane(
    path: Path, pixels: np.ndarray, colour: bool, ground: float = 1.0
) -> tuple[np.ndarray, list[str]]:
    """Turn the pixels of a file, or of one of its frames, into what `read_noted_picture` returns."""
    suffix = path.suffix.lower()
    notes = depth_notes(path.name, pixels)
    if suffix != ".npy":
        pixels, hidden = _light(pixels, ground)
        notes += [
            f"{path.name} is white on a transparent ground, so it is blank; give it a dark one"
        ] * hidden
    pixels = finite_array(str(path), pixels, allow_complex=True)
    if pixels.ndim == 3 and suffix != ".npy" and not colour:
        # The weights' rounding must not lift white above 1.
        pixels = np.minimum(pixels[..., :3] @ LUMINANCE, pixels.max())
    if pixels.ndim > 2:
        pixels = np.atleast_2d(pixels.squeeze())
    if pixels.ndim != 2 and not (colour and pixels.ndim == 3):
        raise InputError(
            f"{path} has shape {pixels.shape}; save one (rows, cols) plane of it, "
            "or load (rows, cols, channels) with colour=True (--colour), "
            "or a video with scenes.load_video (--frames all)"
        )
    return pixels, notes


def depth_notes(name: str, pixels: np.ndarray) -> list[str]:
    """Say if 16-bit values use only the lower bits, which makes a dark scene."""
    if pixels.dtype.str[1:] != "u2" or not pixels.size:
        return []
    top = int(pixels.max())
    return [
        f"{name} has 16 bits but its values fit in {bits}, so its brightest pixel is {top / 65535:.1%} of "
        "white; load it with normalize=True (--normalize) to use the whole range"
        for bits in SENSOR_BITS
        if 1 < top < 2**bits
    ][:1]


def _light(pixels: np.ndarray, ground: float) -> tuple[np.ndarray, bool]:
    """Return fractions of white, and whether the ground hides all that was drawn."""
    values, hidden = pixels / np.iinfo(pixels.dtype).max if pixels.dtype.kind == "u" else pixels, False
    if values.ndim == 3 and values.shape[-1] in (2, 4):
        opacity = values[..., -1:]
        values = ground + (values[..., :-1] - ground) * opacity
        hidden = bool(np.ptp(opacity) and not np.ptp(values))
    return values[..., 0] if values.ndim == 3 and values.shape[-1] == 1 else values, hidden


def _read_with_pillow(path: Path) -> np.ndarray:
    with open_with_pillow(path) as opened:
        # The further frames of these formats are previews, layers or an optional animation.
        if opened.format not in ("MPO", "PSD", "PNG") and (count := getattr(opened, "n_frames", 1)) > 1:
            raise InputError(f"{path} holds {count} frames; {ONE_OR_ALL}")
        return pillow_pixels(path, opened)


def pillow_pixels(path: Path, opened: Any) -> np.ndarray:
    """The frame at which an open picture stands, upright and with no palette."""
    from PIL import ImageOps

    check_picture_size(path, opened.width * opened.height * len(opened.getbands()))
    picture = ImageOps.exif_transpose(opened)
    if picture.mode == "I" and opened.format in ("PNG", "PPM"):
        return np.asarray(picture).astype(np.uint16)
    if picture.mode not in ("I", "F") and not picture.mode.startswith("I;16"):
        grey = picture.mode in ("1", "L", "LA")
        picture = picture.convert(("L" if grey else "RGB") + "A" * picture.has_transparency_data)
    return np.asarray(picture)


def _read_tiff(path: Path) -> np.ndarray:
    with open_tiff(path) as tiff:
        count, read = tiff_pages(path, tiff)
        if count > 1:
            raise InputError(f"{path} holds {count} pages; {ONE_OR_ALL}")
        return _read_with_pillow(path) if read is None else read(0)


def _read_npy(path: Path) -> np.ndarray:
    # Mapping checks the declared size against the file before anything is allocated.
    mapped = np.lib.format.open_memmap(path, mode="r")
    check_picture_size(path, mapped.size)
    return np.array(mapped)


# The suffixes that count as pictures in a folder. A file named outright goes to Pillow, whatever its suffix.
READERS = {
    ".png": _read_with_pillow,
    ".jpg": _read_with_pillow,
    ".jpeg": _read_with_pillow,
    ".bmp": _read_with_pillow,
    ".tif": _read_tiff,
    ".tiff": _read_tiff,
    ".npy": _read_npy,
}
