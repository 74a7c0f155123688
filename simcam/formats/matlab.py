"""MAT files of every version: plain variables, and the arrays inside structs and cells."""

import re
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from scenes import mat5
from scenes.errors import InputError, PathLike, check_name, existing_file, split_name

from ..runtime.limits import check_bytes
from .hdf5 import child, open_hdf5, read_attributes, read_dataset
from .hdf5_arrays import read_values
from .spool import IN_MEMORY, spool_stream

NUMBERS = {"double", "single", "logical", *(f"{u}int{n}" for u in ("", "u") for n in (8, 16, 32, 64))}
MOST_LISTED = 12
DEEPEST = 16  # levels of structs and cells; in HDF5 they can form a loop
# A variable is a function that reads an array, a dict for a struct, a list for a cell, or None for the rest.
Node = Callable[[], np.ndarray] | dict[str, Any] | list[Any] | None


def is_matlab(path: PathLike) -> bool:
    """Whether a file's arrays are stored by columns. MATLAB signs its HDF5 files, whatever their suffix."""
    file, _ = split_name(path)
    with existing_file(file).open("rb") as stream:
        return file.suffix.lower() == ".mat" or stream.read(6) == b"MATLAB"


def listed_names(names: list[str]) -> str:
    return ", ".join(names[:MOST_LISTED]) + ", …" * (len(names) > MOST_LISTED)


def choose(names: list[str], variable: str | None, option: str) -> str:
    """Return `variable` if it is among `names`, or else the only name."""
    if not names:
        raise InputError("there is no numeric array; save the data as a plain matrix, not an object or table")
    if variable is None and len(names) > 1:
        raise InputError(f"there are several variables ({listed_names(names)}); pick one with {option}")
    if variable is not None and variable not in names:
        check_name("variable", variable, names[: 4 * MOST_LISTED])
    return variable or names[0]


def read_mat(path: Path, variable: str | None, option: str) -> tuple[str, np.ndarray]:
    """Return the chosen array and its name. Objects in the file are passed over."""
    if h5py.is_hdf5(path):
        with open_hdf5(path) as file:
            opens = {name: partial(_from_hdf5, child(file, name)) for name in file if name[0] != "#"}
            plain = [name for name in opens if _class_of(child(file, name)) in NUMBERS]
            return _pick(opens, plain, variable, option)
    variables = mat5.list_variables(path)
    opens = {each.name: partial(_open_mat5, path, each) for each in variables}
    return _pick(opens, [each.name for each in variables if each.is_numeric], variable, option)


def _pick(
    opens: dict[str, Any], plain: list[str], variable: str | None, option: str
) -> tuple[str, np.ndarray]:
    if variable is None and len(plain) == 1 and (only := opens[plain[0]]()()).size > 1:
        return plain[0], only
    root = re.split(r"[.({]", variable or "")[0]
    wanted = [root] if root in opens else list(opens)
    arrays = {name: read for top in wanted for name, read in _arrays(top, opens[top]())}
    if variable is None or variable == root:
        # A cell or struct array that reads as a whole needs no choice among its elements.
        whole = {
            name for name in arrays if re.sub(r"\{\d+\}|\(\d+\)", "", name) not in arrays.keys() - {name}
        }
        arrays = {name: read for name, read in arrays.items() if name in whole}
    name = choose(
        list(arrays), None if variable == root and root in opens.keys() - arrays else variable, option
    )
    return name, arrays[name]()


def _arrays(name: str, node: Node) -> Iterator[tuple[str, Callable[[], np.ndarray]]]:
    """Yield the name that MATLAB would use for each numeric array below a variable."""
    if callable(node):
        yield name, node
    elif isinstance(node, dict):
        for field, value in node.items():
            yield from _arrays(f"{name}.{field}", value)
    elif node:
        are_structs = all(isinstance(each, dict) for each in node)
        if all(map(callable, node)):
            yield name, partial(_joined, name, node)
        for field in node[0] if are_structs else ():
            if all(callable(each.get(field)) for each in node):
                yield f"{name}.{field}", partial(_joined, name, [each[field] for each in node])
        for number, each in enumerate(node, 1):
            yield from _arrays(f"{name}({number})" if are_structs else f"{name}{{{number}}}", each)


def _joined(name: str, reads: list[Callable[[], np.ndarray]]) -> np.ndarray:
    """The elements along a new last axis, as MATLAB's cat(3, cell{:}) gives them."""
    arrays = [read() for read in reads]
    if len({array.shape for array in arrays}) > 1:
        raise InputError(
            f"the elements of {name} differ in size; pick one, as {name}{{1}} or {name}(1).field"
        )
    return arrays[0] if len(arrays) == 1 else np.stack(arrays, axis=-1)


def _open_mat5(path: Path, variable: mat5.Variable) -> Node:
    def load() -> Any:
        check_bytes(f"the variable {variable.name!r}", 2 * variable.n_bytes, "save a smaller part of it")
        return mat5.read_variable(path, variable)

    def spooled() -> np.ndarray:
        with mat5.open_values(path, variable) as (stream, dtype):
            return spool_stream(stream, dtype, variable.shape, "F")

    if variable.is_real and variable.n_bytes > IN_MEMORY:
        return spooled
    return load if variable.is_numeric else _as_node(load())


def _as_node(value: mat5.Value) -> Node:
    if isinstance(value, dict):
        return {name: _as_node(each) for name, each in value.items()}
    if isinstance(value, list):
        return [_as_node(each) for each in value]
    return None if value is None else lambda: value


def _class_of(node: h5py.HLObject) -> str | None:
    attributes = read_attributes(node)
    is_bare = "MATLAB_empty" in attributes or "MATLAB_sparse" in attributes
    return None if is_bare else attributes.get("MATLAB_class", "")


def _from_hdf5(node: h5py.Group | h5py.Dataset, depth: int = 0) -> Node:
    kind = _class_of(node) if depth < DEEPEST else None
    if isinstance(node, h5py.Group):
        if kind != "struct":
            return None
        fields: dict[str, Any] = {name: _from_hdf5(child(node, name), depth + 1) for name in node}
        # The fields of a struct array are lists of references, with no class of their own.
        if fields and all(isinstance(fields[name], list) and not _class_of(node[name]) for name in fields):
            return [dict(zip(fields, values, strict=True)) for values in zip(*fields.values(), strict=True)]
        return fields
    if kind in ("cell", "") and h5py.check_ref_dtype(node.dtype):
        targets = (child(node.file, node.file[each].name) for each in read_dataset(node).ravel())
        return [_from_hdf5(target, depth + 1) for target in targets]
    return partial(_read_hdf5_array, node) if kind in NUMBERS else None


def _read_hdf5_array(dataset: h5py.Dataset) -> np.ndarray:
    return read_values(dataset).T
