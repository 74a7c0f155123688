"""Other people's patterns: a stack or matrix in an array file, or a folder of pictures."""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from scenes.errors import InputError, check_name, number_array
from scenes.files import READERS, read_picture

from ...runtime.limits import check_bytes
from ...spc.patterns import BinaryPatterns, GreyPatterns, Patterns
from ...spc.patterns.stack import by_colour, store_stack
from ...spc.sequence import FrameSequence
from ..arrays import read_array
from ..matlab import is_matlab

Shape = tuple[int, int]
CHOICE_OF_ORDER = "--order F if they were flattened by columns, as MATLAB does, or --order C if by rows"


def as_sequence(patterns: ArrayLike) -> FrameSequence:
    """From (count, rows, cols), or (count, rows, cols, colours)."""
    stack, colours = by_colour(number_array("the pattern stack", patterns))
    return FrameSequence(store_stack(stack), colours=colours)


def read_stack(path: Path, shape: Shape | None, order: str | None, variable: str | None) -> FrameSequence:
    """Read a stack with the patterns along its first or last axis, or a matrix of flattened patterns."""
    array, from_matlab = (
        read_array(path, variable, option="--patterns-variable"),
        is_matlab(path),
    )
    if array.ndim > 3 or (array.ndim == 3 and shape and shape not in (array.shape[1:], array.shape[:2])):
        array = array.squeeze()
    if array.ndim not in (2, 3, 4):
        raise InputError(
            f"{path} has shape {array.shape}; save a (count, rows, cols[, colours]) stack or a matrix"
        )
    if array.ndim > 2 and order is not None:
        raise InputError(f"{path} holds whole pictures, not flattened ones; leave out --order")
    if array.ndim == 2 and order is None and from_matlab:
        raise InputError(f"{path} holds flattened patterns; pass --shape ROWSxCOLS, and {CHOICE_OF_ORDER}")
    if array.ndim == 4:  # MATLAB keeps colour pictures as (rows, cols, colours, count)
        stack = np.moveaxis(array, 3, 0) if from_matlab and array.shape[2] < array.shape[3] else array
    elif array.ndim == 3:
        stack = _orient(path, array, shape, from_matlab)
    else:
        stack = _unflatten(path, array, shape, order)
    try:
        return as_sequence(stack)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _unflatten(path: Path, matrix: np.ndarray, shape: Shape | None, order: str | None) -> np.ndarray:
    if shape is None or shape[0] * shape[1] not in matrix.shape:
        raise InputError(
            f"{path} is a {matrix.shape[0]}×{matrix.shape[1]} matrix; pass --shape ROWSxCOLS, "
            "where rows times columns is the length of one flattened pattern"
        )
    check_name("order", (order or "C").upper(), "CF")
    matrix = matrix if matrix.shape[1] == shape[0] * shape[1] else matrix.T
    if (order or "C").upper() == "C":
        return matrix.reshape(len(matrix), *shape)
    return matrix.reshape(len(matrix), shape[1], shape[0]).transpose(0, 2, 1)


def _orient(path: Path, stack: np.ndarray, shape: Shape | None, from_matlab: bool) -> np.ndarray:
    """NumPy users put the count first and MATLAB users mostly last, so a MAT file must show which."""
    layouts = [stack, np.moveaxis(stack, 2, 0)]
    if shape is None:
        square = [layout for layout in layouts if layout.shape[1] == layout.shape[2]]
        layouts = square or layouts
    else:
        layouts = [layout for layout in layouts if layout.shape[1:] == shape]
    if len(layouts) == 1 or (layouts and not from_matlab):
        return layouts[0]
    remedy = "pass --shape with the size of one pattern"
    if len(set(stack.shape)) == 1:
        remedy = "save it as a matrix with one flattened pattern a row"
    raise InputError(f"cannot tell which axis of {path}, of shape {stack.shape}, counts patterns; {remedy}")


def read_folder(folder: Path, shape: Shape | None) -> Patterns:
    """Read one pattern a picture, with 2 before 10. With `shape`, the lit area is binned down to it."""
    paths = [
        path for path in folder.iterdir() if path.suffix.lower() in READERS and not path.name.startswith(".")
    ]
    if not paths:
        raise InputError(f"{folder} holds no manifest and no pictures ({', '.join(READERS)}); check the path")
    paths.sort(key=_natural_key)
    size = read_picture(paths[0]).shape
    area = (slice(None), slice(None)) if shape in (None, size) else _lit_area(paths, shape)
    rows, cols = shape or size
    check_bytes(f"the patterns in {folder}", len(paths) * rows * cols / 8, "bin them with --shape")

    def frames() -> Iterator[np.ndarray]:
        for picture in _pictures(paths):
            lit = picture[area]
            yield lit.reshape(rows, len(lit) // rows, cols, -1).mean(axis=(1, 3), dtype=float)

    packed = []
    for frame in frames():
        if np.abs(frame - (frame > 0.5)).max() > 1e-9:
            check_bytes(
                f"the grey patterns in {folder}", 4 * len(paths) * frame.size, "bin them with --shape"
            )
            return GreyPatterns((rows, cols), np.fromiter(frames(), ("f4", (rows, cols)), len(paths)))
        packed.append(np.packbits(frame > 0.5))
    return BinaryPatterns((rows, cols), np.array(packed))


def _natural_key(path: Path) -> list[int | str]:
    parts = re.split(r"([0-9]+)", path.name.casefold())
    return [int(part) if index % 2 else part for index, part in enumerate(parts)]


def _pictures(paths: list[Path]) -> Iterator[np.ndarray]:
    size = None
    for path in paths:
        picture = read_picture(path, ground=0)  # a mirror with nothing to show is off
        size = size or picture.shape
        if picture.shape != size or np.iscomplexobj(picture):
            raise InputError(f"{path} is not a real picture of {size} like the first; move it elsewhere")
        yield picture


def _lit_area(paths: list[Path], shape: Shape | None) -> tuple[slice, slice]:
    ever: np.ndarray = np.zeros((), bool)
    for picture in _pictures(paths):
        ever = ever | (picture != 0)
    down, across = (np.flatnonzero(ever.any(axis=axis)) for axis in (1, 0))
    size = (int(np.ptp(down)) + 1, int(np.ptp(across)) + 1) if down.size else (0, 0)
    if not shape or not down.size or size[0] % shape[0] or size[1] % shape[1]:
        raise InputError(
            f"the pictures in {paths[0].parent} light an area of {size[0]}×{size[1]}, which is not a "
            f"multiple of {shape}; correct --shape or leave it out"
        )
    return slice(down[0], down[-1] + 1), slice(across[0], across[-1] + 1)
