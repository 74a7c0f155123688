"""Results as PNG pictures."""

import math
from pathlib import Path
from typing import BinaryIO

import numpy as np

from scenes.containers import open_with_pillow
from scenes.errors import InputError
from scenes.files import decoding, read_picture
from simcam.acquisition import SOFTWARE

from ..results.result import Result
from .layout import Stored, frames_of, viewable

PNG_RANGE_KEY, PNG_TILES_KEY = "simcam range", "simcam tiles"


def png_range(image: np.ndarray) -> tuple[float, float]:
    """The values that black and white stand for in a PNG: the least and the greatest, so none is clipped."""
    values = viewable(image)
    return float(values.min()), float(values.max())


def levels_of(values: np.ndarray, black: float, white: float, dtype: type[np.integer]) -> np.ndarray:
    scaled = (viewable(values).astype(float) - black) / (white - black or 1)
    return np.round(scaled * np.iinfo(dtype).max).astype(dtype)


def _tiling(count: int) -> tuple[int, int]:
    across = math.ceil(math.sqrt(count))
    return -(-count // across), across


def tiled(levels: np.ndarray) -> np.ndarray:
    """Lay (count, rows, cols, channels) out in reading order: in colour if that is 3, or else in grey."""
    if levels.shape[3] != 3:
        levels = np.moveaxis(levels, 3, 1).reshape(-1, *levels.shape[1:3], 1)
    count, rows, cols, channels = levels.shape
    down, across = _tiling(count)
    levels = np.pad(levels, ((0, down * across - count), (0, 0), (0, 0), (0, 0)))
    sheet = levels.reshape(down, across, rows, cols, channels).swapaxes(1, 2)
    return sheet.reshape(down * rows, across * cols, *[3] * (channels == 3))


def write_png(result: Result, path: Path | BinaryIO) -> None:
    """Write 16-bit grey or 8-bit colour. Stacks are tiled."""
    from PIL import Image, PngImagePlugin

    frames, (black, white) = frames_of(result), png_range(result.image)
    text = PngImagePlugin.PngInfo()
    text.add_text("Software", SOFTWARE)
    text.add_text(PNG_RANGE_KEY, f"{black!r} {white!r}")
    count, _, _, channels = frames.values.shape
    # The number of tiles and the axis that they lie along, and then the channels of a series that has them.
    if frames.stacked:
        tiles = count if frames.is_rgb else count * channels
        text.add_text(PNG_TILES_KEY, f"{tiles} 0" + f" {channels}" * frames.has_channels)
    elif frames.has_channels and not frames.is_rgb:
        text.add_text(PNG_TILES_KEY, f"{channels} 2")
    levels = levels_of(frames.values, black, white, np.uint8 if frames.is_rgb else np.uint16)
    Image.fromarray(tiled(levels)).save(path, "PNG", pnginfo=text)


def read_png(path: Path) -> Stored:
    """Undo what `write_png` recorded. Any other PNG is one grey picture in [0, 1]."""
    image, axis = read_picture(path), 2
    with decoding(path, "picture", "PNG"), open_with_pillow(path) as picture:
        info = picture.info
        if PNG_RANGE_KEY in info and picture.mode == "RGB":
            image = np.asarray(picture) / 255
    try:
        black, white = map(float, info.get(PNG_RANGE_KEY, "0 1").split())
        if PNG_TILES_KEY in info:
            count, axis, *channels = map(int, info[PNG_TILES_KEY].split())
            down, across = _tiling(count)
            tiles = image.reshape(down, len(image) // down, across, -1, *image.shape[2:]).swapaxes(1, 2)
            image = np.moveaxis(tiles.reshape(-1, *tiles.shape[2:])[:count], 0, axis)
            if channels and image.ndim == 3:
                image = np.moveaxis(image.reshape(-1, channels[0], *image.shape[1:]), 1, 3)
    except (ValueError, ZeroDivisionError):
        raise InputError(f"{path} was edited after simcam wrote it; write it again") from None
    return Stored(black + image * (white - black), axis)
