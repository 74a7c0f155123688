"""Numeric arrays in NumPy and MATLAB files."""

import math
from pathlib import Path

import h5py
import numpy as np

from scenes.errors import InputError, PathLike, check_name, existing_file

from ..runtime.limits import check_bytes
from .hdf5 import child, open_hdf5, read_attributes, read_dataset

ARRAY_SUFFIXES = (".npy", ".mat")
MATLAB_NUMBERS = {"double", "single", "logical", *(f"{u}int{n}" for u in ("", "u") for n in (8, 16, 32, 64))}


def read_array(path: PathLike, variable: str | None = None, *, option: str = "--variable") -> np.ndarray:
    """Read an NPY file, mapped read-only, or one variable of a MAT file with its axes as MATLAB shows them.

    `variable` may be left out where the file has one numeric variable; `option` names it in the error.
    """
    path = existing_file(path)
    check_name(f"array suffix in {path}:", path.suffix.lower(), ARRAY_SUFFIXES)
    is_npy = path.suffix.lower() == ".npy"
    if is_npy and variable is not None:
        raise InputError(f"{path} holds one unnamed array; leave out {option}")
    if not is_npy and h5py.is_hdf5(path):
        return _read_mat73(path, variable, option)
    try:
        return (
            np.asarray(np.lib.format.open_memmap(path, "r")) if is_npy else _read_mat5(path, variable, option)
        )
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except (PermissionError, MemoryError):
        raise
    except Exception as error:  # the parsers have many exceptions for a damaged file
        raise InputError(f"{path} is not a readable {path.suffix} file ({error}); save it again") from None


def _choose(names: list[str], variable: str | None, option: str) -> str:
    if not names:
        raise InputError("there is no numeric array; save the data as a plain matrix, not a struct or cell")
    if variable is None and len(names) > 1:
        raise InputError(f"there are several variables ({', '.join(names)}); pick one with {option}")
    check_name("variable", variable or names[0], names)
    return variable or names[0]


def _read_mat5(path: Path, variable: str | None, option: str) -> np.ndarray:
    import scipy.io

    shapes = {name: shape for name, shape, kind in scipy.io.whosmat(path) if kind in MATLAB_NUMBERS}
    name = _choose(list(shapes), variable, option)
    check_bytes(f"the variable {name!r}", math.prod(shapes[name]), "save a smaller part of it")
    return scipy.io.loadmat(path, variable_names=[name])[name]


def _read_mat73(path: Path, variable: str | None, option: str) -> np.ndarray:
    with open_hdf5(path) as file:
        nodes = {name: child(file, name) for name in file}
        names = [
            name
            for name, node in nodes.items()
            if isinstance(node, h5py.Dataset) and read_attributes(node).get("MATLAB_class") in MATLAB_NUMBERS
        ]
        values = read_dataset(nodes[_choose(names, variable, option)]).T
        return values["real"] + 1j * values["imag"] if values.dtype.names else values
