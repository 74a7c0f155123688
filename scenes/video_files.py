"""Videos on disk, read a frame at a time: animations, TIFF stacks, folders of pictures, and arrays."""

import math
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np

from . import mat5
from .containers import CUT, check_picture_size, is_our_tiff, open_tiff, open_with_pillow, tiff_pages
from .errors import InputError, check_integer, check_name, existing_file, finite_array
from .files import READERS, as_plane, decoding, pillow_pixels, read_noted_picture
from .memory import check_memory
from .scene import full_scale

TIFF_SUFFIXES = (".tif", ".tiff")
NAMED_SUFFIXES = (".mat", ".h5", ".hdf5")  # of files whose arrays have names
NOT_FILMS = ("MPO", "PSD")  # their further frames are previews or layers


class Reel(NamedTuple):
    """An open video. `read(index)` returns a frame and any notes on it."""

    n_frames: int
    read: Callable[[int], tuple[np.ndarray, list[str]]]


def holds_video(path: Path) -> bool:
    """Whether a path can only be a video. An NPY file or a .png may be a still, and is taken as one."""
    if path.is_dir() or path.suffix.lower() in (*NAMED_SUFFIXES, ".apng"):
        return True
    if path.suffix.lower() not in (".npy", ".png"):
        with suppress(InputError, OSError), open_reel(path, False, None, None) as reel:
            return reel.n_frames > 1
    return False  # whoever reads it as a picture says what is wrong with it


@contextmanager
def open_reel(path: Path, colour: bool, variable: str | None, time_axis: int | None) -> Iterator[Reel]:
    suffix = "" if path.is_dir() else existing_file(path).suffix.lower()
    if variable is not None and suffix not in NAMED_SUFFIXES:
        raise InputError(f"only MAT and HDF5 files have variables, unlike {path}; leave out the variable")
    if time_axis is not None and suffix not in (*NAMED_SUFFIXES, ".npy"):
        raise InputError(f"only NPY, MAT and HDF5 files have a choice of time axis; leave it out for {path}")
    with decoding(path, "video", "a GIF, a TIFF stack or a folder of pictures"):
        if path.is_dir():
            yield _folder(path, colour)
        elif suffix == ".npy":
            yield _array(path, np.lib.format.open_memmap(path, mode="r"), time_axis, 0, colour)
        elif suffix in NAMED_SUFFIXES:
            yield _array(path, _read_variable(path, variable), time_axis, -(suffix == ".mat"), colour)
        else:
            with (_tiff if suffix in TIFF_SUFFIXES else _animation)(path, colour) as reel:
                yield reel


def _folder(folder: Path, colour: bool) -> Reel:
    """Numbers in the names count as numbers, so that frame 10 follows frame 9."""
    files = [path for path in folder.iterdir() if path.suffix.lower() in READERS and path.name[0] != "."]
    if len(kinds := sorted({path.suffix.lower() for path in files})) != 1:
        found = f"pictures of several kinds ({', '.join(kinds)})" if kinds else "no pictures"
        raise InputError(f"{folder} holds {found}; keep one picture for each frame in it, all of one kind")
    files.sort(key=lambda path: re.sub(r"\d+", lambda digits: digits[0].zfill(32), path.name))
    return Reel(len(files), lambda index: read_noted_picture(files[index], colour))


@contextmanager
def _animation(path: Path, colour: bool) -> Iterator[Reel]:
    with open_with_pillow(path) as opened:
        first = int(opened.info.get("default_image", False))  # an APNG's stand-in for viewers of stills
        count = 1 if opened.format in NOT_FILMS else getattr(opened, "n_frames", 1)
        durations = set()

        def read(index: int) -> tuple[np.ndarray, list[str]]:
            if count > 1:
                opened.seek(first + index)
            pixels, notes = as_plane(path, pillow_pixels(path, opened), colour)
            durations.add(opened.info.get("duration"))
            uneven = f"the frames of {path.name} last for different times, but are filmed at equal steps"
            return pixels, notes + [uneven] * (len(durations) > 1)

        yield Reel(count - first, read)


@contextmanager
def _tiff(path: Path, colour: bool) -> Iterator[Reel]:
    with open_tiff(path) as tiff:
        series, (count, read) = tiff.series[0], tiff_pages(path, tiff)
        within = "CYXS" if is_our_tiff(tiff) else "YXS"
        if (
            sum(size > 1 for name, size in zip(series.axes, series.shape, strict=True) if name not in within)
            > 1
        ):
            raise InputError(f"{path} has the axes {series.axes}; save one slice and channel over time")
        if read is not None:
            yield Reel(count, lambda index: as_plane(path, read(index), colour))
            return
    with _animation(path, colour) as reel:
        if reel.n_frames < count:  # Pillow stops at a page that it cannot parse
            raise EOFError(CUT)
        yield reel


def _array(path: Path, values: np.ndarray, time_axis: int | None, usual: int, colour: bool) -> Reel:
    if values.ndim != 3 and not (colour and values.ndim == 4):
        raise InputError(
            f"{path} has shape {values.shape}, but a video has times, rows and columns; "
            "to keep a fourth axis of channels, load it with colour=True (--colour)"
        )
    if time_axis is not None:
        check_integer("time_axis", time_axis, -values.ndim, values.ndim - 1)
    frames = np.moveaxis(values, usual if time_axis is None else time_axis, 0)
    note = (
        f"time was taken as the {'last' if usual else 'first'} axis of {path.name}, of shape {values.shape}; "
        "time_axis (--time-axis) picks another"
    )
    scale = full_scale(frames)

    def read(index: int) -> tuple[np.ndarray, list[str]]:
        check_picture_size(path, frames[index].size)
        frame = finite_array(f"frame {index} of {path}", frames[index], allow_complex=True)
        return frame / scale, [note] * (time_axis is None)

    return Reel(len(frames), read)


def _read_variable(path: Path, variable: str | None) -> np.ndarray:
    """A plain variable of three or four axes, with those as MATLAB shows them, or else as h5py does."""
    import h5py

    def choose(shapes: dict[str, tuple[int, ...]]) -> str:
        names = [name for name, shape in shapes.items() if len(shape) in (3, 4)]
        if not names:
            raise InputError(f"{path} has no array of three or four axes; save the video as a plain variable")
        if variable is None and len(names) > 1:
            raise InputError(f"{path} holds {', '.join(names)}; pick one with variable (--variable)")
        check_name("variable", name := (variable or names[0]).strip("/"), names)
        check_memory(f"{name} in {path}", 8 * math.prod(shapes[name]), "save fewer frames of it")
        return name

    if not h5py.is_hdf5(path):
        arrays = {each.name: each for each in mat5.list_variables(path) if each.is_numeric}
        name = choose({name: each.shape for name, each in arrays.items()})
        return np.asarray(mat5.read_variable(path, arrays[name]))
    with h5py.File(path) as file:
        # Links and virtual or external storage would read other files than the one that was named.
        own: dict[str, h5py.HLObject] = {}
        file.visititems(own.__setitem__)
        shapes = {
            name: each.shape or ()
            for name, each in own.items()
            if isinstance(each, h5py.Dataset) and not (each.is_virtual or each.external or name[0] == "#")
        }
        values = file[choose(shapes)][()]
        return values.T if path.suffix.lower() == ".mat" else values
