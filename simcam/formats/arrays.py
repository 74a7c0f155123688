"""Numeric arrays in NumPy, MATLAB and HDF5 files."""

import posixpath
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import h5py
import numpy as np

from scenes.errors import InputError, PathLike, check_name, existing_file, split_name
from scenes.files import decoding

from .hdf5 import open_hdf5
from .hdf5_arrays import is_plain_hdf5, numeric_arrays, read_values
from .matlab import choose, is_matlab, read_mat
from .spool import spool_stream

ARRAY_SUFFIXES = (".npy", ".npz", ".mat")
HDF5_SUFFIXES = (".h5", ".hdf5")  # the usual ones; such a file is known by its contents


def holds_arrays(path: Path) -> bool:
    """Whether `read_array` is the reader for a path. In any HDF5 file, an array can be named as FILE:NAME."""
    file, name = split_name(path)
    return name is not None or file.suffix.lower() in ARRAY_SUFFIXES or is_plain_hdf5(file)


def read_array(path: PathLike, variable: str | None = None, *, option: str = "--variable") -> np.ndarray:
    """Read an NPY file, or one variable of an NPZ, MAT or HDF5 file. A long array is mapped read-only.

    A MAT variable has its axes as MATLAB shows them, and may be named as `run.y` or `shots{2}`.
    `variable` may be left out where the file has one numeric variable, or the path is FILE:NAME.
    `option` names it in the error.
    """
    return read_named_array(path, variable, option)[1]


def read_companion(path: PathLike) -> np.ndarray:
    """Read an array that has no option for its variable."""
    return read_array(path, option=f"its name after a colon, as in {Path(path).name}:NAME")


def read_named_array(path: PathLike, variable: str | None, option: str) -> tuple[str, np.ndarray]:
    """As `read_array`, with the name of the variable that was read, or "" for an NPY file."""
    path, named = split_name(path)
    if named is not None and variable is not None:
        raise InputError(f"{path}:{named} names its array already; leave out {option}")
    suffix, variable = existing_file(path).suffix.lower(), variable if named is None else named
    if not h5py.is_hdf5(path) and suffix not in HDF5_SUFFIXES:
        check_name(f"array suffix in {path}:", suffix, (*ARRAY_SUFFIXES, *HDF5_SUFFIXES))
    if suffix == ".npy" and variable is not None:
        raise InputError(f"{path} holds one unnamed array; leave out {option}")
    with parsing(path):
        if suffix == ".npy":
            return "", np.asarray(np.lib.format.open_memmap(path, "r"))
        read = _read_npz if suffix == ".npz" else read_mat if is_matlab(path) else _read_hdf5
        return read(path, variable, option)


@contextmanager
def parsing(path: Path) -> Iterator[None]:
    """As `decoding`, and our own errors come to name the file too."""
    try:
        with decoding(path, f"{path.suffix} file"):
            yield
    except InputError as error:
        raise InputError(str(error) if str(path) in str(error) else f"{path}: {error}") from None


def _read_hdf5(path: Path, variable: str | None, option: str) -> tuple[str, np.ndarray]:
    """The axes are as h5py shows them."""
    with open_hdf5(path) as file:
        arrays, wanted = numeric_arrays(file), variable and variable.strip("/")
        if wanted and isinstance(link := file.get(wanted, getlink=True), h5py.SoftLink):
            wanted = posixpath.normpath(posixpath.join("/", posixpath.dirname(wanted), link.path)).strip("/")
        name = choose(list(arrays), wanted, option)
        return name, read_values(arrays[name])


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
