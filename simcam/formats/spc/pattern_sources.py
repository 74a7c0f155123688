"""Displayed patterns from any of the places that a lab keeps them."""

import os
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from scenes.errors import InputError, PathLike, check_name, existing_file
from scenes.scene import Size, as_shape

from ...runtime.limits import check_bytes
from ...spc.patterns import SignedPatterns
from ...spc.sequence import FrameSequence
from ..arrays import ARRAY_SUFFIXES, holds_arrays
from .pattern_folder import MANIFEST, SEQUENCE, is_exported, read_sequence
from .pattern_stacks import as_sequence, read_folder, read_stack


def open_patterns(
    source: ArrayLike | PathLike | FrameSequence,
    shape: Size | None = None,
    order: str | None = None,
    variable: str | None = None,
) -> FrameSequence:
    """Take a stack, or the path of an export, an NPY, NPZ, MAT or HDF5 file, or a folder of pictures."""
    if isinstance(source, FrameSequence):
        return source
    if not isinstance(source, str | os.PathLike):
        return as_sequence(source)
    if source == "":
        raise InputError("the name of the patterns is empty; name their family, file or folder")
    path, size = Path(source), None if shape is None else as_shape(shape)
    if holds_arrays(path):
        return read_stack(path, size, order, variable)
    if not path.is_dir():
        check_name(
            f"suffix in {path}:", existing_file(path).suffix.lower(), (*ARRAY_SUFFIXES, ".json", ".h5")
        )
    if order or variable:
        raise InputError(f"{path} is not a file of arrays; leave out --order and --patterns-variable")
    sequence = read_sequence(path) if is_exported(path) else FrameSequence(read_folder(path, size))
    if size not in (None, sequence.patterns.shape):
        raise InputError(f"{path} holds patterns of {sequence.patterns.shape}; leave out --shape")
    return sequence


def read_frames(path: Path) -> np.ndarray:
    """The patterns at a path, as a (count, rows, cols[, colours]) stack."""
    own = (sequence := open_patterns(path)).patterns
    if isinstance(own, SignedPatterns):
        return own.values
    each = np.dtype((own.frame(0).dtype, own.shape))
    check_bytes(f"the patterns in {path}", len(own) * each.itemsize, "use fewer or smaller patterns")
    frames = np.fromiter(map(own.frame, range(len(own))), each, len(own))
    return np.moveaxis(frames.reshape(len(own), -1, *sequence.shape), 1, 3) if sequence.colours else frames


def pattern_files(source: object) -> list[Path]:
    """The files that `open_patterns` would read, which no output may replace."""
    if not isinstance(source, str | os.PathLike):
        return []
    path = Path(source)
    if is_exported(path) and path.suffix.lower() != ".h5":
        folder = path if path.is_dir() else path.parent
        return [*([] if path.is_dir() else [path]), folder / MANIFEST, folder / SEQUENCE]
    return [path]
