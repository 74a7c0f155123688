"""Opening GIF, PNG and TIFF files whole. Their libraries would read a cut one as if it were shorter."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from .memory import check_memory

BYTES_A_VALUE = 24  # decoding, scaling and blending each keep a copy in double precision
CUT = "it is cut short or damaged"


class Pages(NamedTuple):
    """The pictures in a TIFF file. `read` gives one with its channels last, or is None if Pillow must."""

    n_pictures: int
    read: Callable[[int], np.ndarray] | None


def check_picture_size(path: Path, n_values: int) -> None:
    check_memory(f"the picture {path}", BYTES_A_VALUE * n_values, "save a smaller copy of it")


@contextmanager
def open_with_pillow(path: Path) -> Iterator[Any]:
    from PIL import Image

    with Image.open(path) as opened:
        kind = opened.format
        if kind == "PNG":
            opened.verify()  # decoding alone skips the checksums
    if kind == "GIF":
        with path.open("rb") as file:
            _check_gif_end(file)
    with Image.open(path) as opened:
        yield opened


def _check_gif_end(file: BinaryIO) -> None:
    """Walk the blocks up to the trailer, since nothing else says how many frames there should be."""

    def skip_to_palette_end(flags_at: int, length: int) -> None:
        flags = file.read(length).ljust(length)[flags_at]
        file.seek(3 * 2 ** (1 + (flags & 7)) if flags & 0x80 else 0, 1)

    skip_to_palette_end(10, 13)
    while (mark := file.read(1)) != b";":
        if mark == b",":
            skip_to_palette_end(8, 9)
        elif mark == b"\0":  # some writers leave a stray terminator
            continue
        elif mark != b"!":
            raise EOFError(CUT)
        file.read(1)
        while size := int.from_bytes(file.read(1)):
            file.seek(size, 1)


@contextmanager
def open_tiff(path: Path) -> Iterator[Any]:
    """tifffile only logs that the chain of pages breaks off."""
    import tifffile

    with tifffile.TiffFile(path) as tiff:
        pages = map(tiff.pages.get, range(len(tiff.pages)))  # counting them first finds any loop
        # tifffile works out where ScanImage's pages lie, and does not follow their chain.
        if not (tiff.is_scanimage or (_chain_ends(tiff) and all(map(_is_whole, pages)))) or not tiff.series:
            raise EOFError(CUT)
        yield tiff


def _chain_ends(tiff: Any) -> bool:
    """Whether the last page says that none follows it."""
    tiff.filehandle.seek(tiff.pages.next_page_offset or 0)
    return tiff.filehandle.read(tiff.tiff.offsetsize) == bytes(tiff.tiff.offsetsize)


def _is_whole(page: Any) -> bool:
    """Whether a page holds the size that it declares. Decoders would fill in the rest, however much."""
    has_room = page.size * np.min(page.bitspersample) <= 8 * page.parent.filehandle.size
    return len(page.dataoffsets) >= math.prod(page.chunked) and (page.compression != 1 or has_room)


def is_our_tiff(tiff: Any) -> bool:
    return tiff.pages.first.software.startswith("simcam")


def tiff_pages(path: Path, tiff: Any) -> Pages:
    import tifffile

    series, first = tiff.series[0], tiff.pages.first
    # ImageJ describes only the first picture of a large stack, and the rest follow it.
    count = series.size // first.size if series.is_truncated else len(tiff.pages)
    if count < max(
        series.size // first.size,
        (tiff.imagej_metadata or {}).get("images", 1) * (first.samplesperpixel == 1),
    ):
        raise EOFError(CUT)
    has_channels = is_our_tiff(tiff) and "C" in series.axes  # we give each a page
    channels = series.shape[series.axes.index("C")] if has_channels else 1

    def page(index: int) -> np.ndarray:
        check_picture_size(path, channels * first.size)
        if series.is_truncated:
            tiff.filehandle.seek(series.dataoffset + index * first.nbytes)
            stored = tiff.filehandle.read_array(tiff.byteorder + first.dtype.char, math.prod(first.shape))
            pixels, axes = stored.reshape(first.shape), first.axes
        else:
            check_picture_size(path, (own := tiff.pages[index]).size)
            pixels, axes = own.asarray(), own.axes
        return np.moveaxis(pixels, 0, -1) if axes[0] == "S" else pixels

    if channels > 1:
        return Pages(
            count // channels, lambda i: np.dstack([page(i * channels + k) for k in range(channels)])
        )
    # Pillow knows palettes and LZW, but not doubles or deep colour.
    is_deep = first.bitspersample > 16 or (first.bitspersample > 8 and first.samplesperpixel > 1)
    is_known = first.compression in tifffile.TIFF.DECOMPRESSORS
    return Pages(count, page if series.is_truncated or (is_deep and is_known) else None)
