"""Frames in the layouts that mirror arrays load, written one at a time."""

from collections.abc import Callable, Iterable, Iterator
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...spc.devices import Placement

PLANES_IN_BMP = 24


class MirrorFrames(NamedTuple):
    """`length` pictures of the whole array, of `shape`, as bytes from 0 to 255."""

    pictures: Iterable[np.ndarray]
    length: int
    shape: tuple[int, int]
    grey: bool

    def planes(self) -> Iterator[np.ndarray]:
        """Yield planes of zeros and ones: eight for a grey frame, from the lowest bit."""
        for picture in self.pictures:
            for bit in range(8 if self.grey else 1):
                yield picture >> bit & 1


def to_mirrors(frame: np.ndarray, placement: Placement, grey: bool) -> np.ndarray:
    """Enlarge and centre a frame. Unless `grey`, a fraction is shown by that share of a pixel's mirrors."""
    (tall, wide), (top, left), (rows, cols) = placement.pixel, placement.corner, frame.shape
    if grey or frame.dtype.kind != "f":
        lit = np.round(255.0 * frame).astype(np.uint8).repeat(wide, axis=1).repeat(tall, axis=0)
    else:
        turns = np.arange(placement.mirrors).reshape(tall, 1, wide)
        on = turns < np.round(frame * placement.mirrors)[:, None, :, None]
        lit = on.reshape(rows * tall, cols * wide) * np.uint8(255)
    canvas = np.zeros(placement.canvas, np.uint8)
    canvas[top : top + rows * tall, left : left + cols * wide] = lit
    return canvas


def file_name(layout: str, index: int, count: int) -> str:
    """The name of one of a layout's `count` files. It is padded, so that any program sorts them in order."""
    return LAYOUTS[layout].name.format(str(index).zfill(max(5, len(str(count)))))


def _write_png(frames: MirrorFrames, folder: Path) -> None:
    from PIL import Image

    for index, picture in enumerate(frames.pictures):
        image = Image.fromarray(picture if frames.grey else picture > 0)
        image.save(folder / file_name("png", index, frames.length), compress_level=1)


def _write_lightcrafter(frames: MirrorFrames, folder: Path) -> None:
    from PIL import Image

    planes, count = frames.planes(), -(-frames.length * (8 if frames.grey else 1) // PLANES_IN_BMP)
    for index in range(count):
        green, red, blue = colours = np.zeros((3, *frames.shape), np.uint8)
        for number, plane in enumerate(islice(planes, PLANES_IN_BMP)):
            colours[number // 8] |= plane << number % 8
        Image.fromarray(np.dstack([red, green, blue])).save(folder / file_name("lightcrafter", index, count))


def _write_bytes(frames: MirrorFrames, folder: Path) -> None:
    with (folder / "frames.bin").open("wb") as file:
        file.writelines(picture.tobytes() for picture in frames.pictures)


def _write_packed(frames: MirrorFrames, folder: Path) -> None:
    row_bytes = 1 << ((frames.shape[1] - 1) // 8).bit_length()  # 1920 mirrors take 256 bytes, not 240
    rows = np.zeros((frames.shape[0], row_bytes), np.uint8)
    with (folder / "frames.bin").open("wb") as file:
        for plane in frames.planes():
            packed = np.packbits(plane, axis=1)
            rows[:, : packed.shape[1]] = packed
            file.write(rows.tobytes())


def _write_npy(frames: MirrorFrames, folder: Path) -> None:
    header = {"descr": "|u1", "fortran_order": False, "shape": (frames.length, *frames.shape)}
    with (folder / "frames.npy").open("wb") as file:
        np.lib.format.write_array_header_1_0(file, header)
        file.writelines(picture.tobytes() for picture in frames.pictures)


class MirrorFormat(NamedTuple):
    """A writer, the bytes it needs for a mirror of a binary frame (0 if it compresses), and its files."""

    write: Callable[[MirrorFrames, Path], None]
    bytes_a_mirror: float
    name: str = "frames.bin"


LAYOUTS = {
    "png": MirrorFormat(_write_png, 0, "frames_{}.png"),
    "lightcrafter": MirrorFormat(_write_lightcrafter, 1 / 8, "frames_{}.bmp"),
    "vialux": MirrorFormat(_write_bytes, 1),
    "vialux-packed": MirrorFormat(_write_packed, 1 / 8),
    "npy": MirrorFormat(_write_npy, 1, "frames.npy"),
}
