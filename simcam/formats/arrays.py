"""Numeric arrays in NumPy and MATLAB files."""

import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from scenes.errors import InputError, PathLike, check_name, existing_file
from scenes.files import decoding

from .matlab import choose, read_mat
from .spool import spool_stream

ARRAY_SUFFIXES = (".npy", ".npz", ".mat")


def read_array(path: PathLike, variable: str | None = None, *, option: str = "--variable") -> np.ndarray:
    """Read an NPY file, or one variable of an NPZ or MAT file. A long array is mapped read-only.

    A MAT variable has its axes as MATLAB shows them, and may be named as `run.y` or `shots{2}`.
    `variable` may be left out where the file has one numeric variable; `option` names it in the error.
    """
    return read_named_array(path, variable, option)[1]


def read_named_array(path: PathLike, variable: str | None, option: str) -> tuple[str, np.ndarray]:
    """As `read_array`, with the name of the variable that was read, or "" for an NPY file."""
    path = existing_file(path)
    suffix = path.suffix.lower()
    check_name(f"array suffix in {path}:", suffix, ARRAY_SUFFIXES)
    if suffix == ".npy" and variable is not None:
        raise InputError(f"{path} holds one unnamed array; leave out {option}")
    with parsing(path):
        if suffix == ".npy":
            return "", np.asarray(np.lib.format.open_memmap(path, "r"))
        return (_read_npz if suffix == ".npz" else read_mat)(path, variable, option)


@contextmanager
def parsing(path: Path) -> Iterator[None]:
    """As `decoding`, and our own errors come to name the file too."""
    try:
        with decoding(path, f"{path.suffix} file"):
            yield
    except InputError as error:
        raise InputError(str(error) if str(path) in str(error) else f"{path}: {error}") from None


def _read_npz(path: Path, variable: str | None, option: str) -> tuple[str, np.ndarray]:
    """`numpy.load` would allocate whatever size the header declares, and hold all of it."""
    with zipfile.ZipFile(path) as archive:
        names = [name.removesuffix(".npy") for name in archive.namelist() if name.endswith(".npy")]
        name = choose(names, variable, option)
        with archive.open(f"{name}.npy") as member:
            is_first_version = np.lib.format.read_magic(member) == (1, 0)
            shape, by_columns, dtype = (
                np.lib.format.read_array_header_1_0(member)
                if is_first_version
                else np.lib.format.read_array_header_2_0(member)
            )
            if dtype.hasobject:
                raise InputError(f"{name!r} holds Python objects; save it as an array of numbers")
            return name, spool_stream(member, dtype, shape, "F" if by_columns else "C")
