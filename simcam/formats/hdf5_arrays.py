"""The numeric arrays in another program's HDF5 file."""

import math
from collections.abc import Iterator
from importlib import import_module
from pathlib import Path

import h5py
import numpy as np

from scenes.errors import InputError

from ..mri.axes import as_complex
from .hdf5 import check_stored, child, open_hdf5, read_dataset
from .spool import IN_MEMORY, PIECE, check_room, spool


def is_ours(file: h5py.File) -> bool:
    """Whether simcam wrote it. Other programs have attributes called `format` too."""
    name = file.attrs.get("format") if "format_version" in file.attrs else None
    return isinstance(name, bytes | str) and "simcam-" in str(name)


def raw_groups(file: h5py.File) -> list[str]:
    """Name the groups that hold ISMRMRD raw data, with dataset_2 before dataset_10."""
    groups = {name: file[name] for name in _own_members(file) if isinstance(file[name], h5py.Group)}
    names = [name for name, group in groups.items() if {"xml", "data"} <= set(group)]
    return sorted(names, key=lambda name: (len(name), name))


def is_fastmri(file: h5py.File) -> bool:
    if "kspace" not in file or not isinstance(kspace := child(file, "kspace"), h5py.Dataset):
        return False
    return "ismrmrd_header" in file or kspace.ndim > 2


def is_plain_hdf5(path: Path) -> bool:
    """Whether a path names an HDF5 file in none of the layouts that describe themselves."""
    if not (path.is_file() and h5py.is_hdf5(path)):
        return False
    with open_hdf5(path) as file:
        return not (is_ours(file) or raw_groups(file) or is_fastmri(file))


def nodes(file: h5py.File) -> dict[str, h5py.Group | h5py.Dataset]:
    """Every group and dataset by its path. HDF5 visits each once, and follows no link out of the file."""
    found: dict[str, h5py.Group | h5py.Dataset] = {}
    file.visititems(found.__setitem__)
    return {name: node for name, node in found.items() if isinstance(node, h5py.Group | h5py.Dataset)}


def numeric_arrays(file: h5py.File) -> dict[str, h5py.Dataset]:
    """The datasets that hold several numbers, or records with numbers in them."""

    def is_numeric(dtype: np.dtype) -> bool:
        return dtype.base.kind in "biufc" or any(is_numeric(dtype[field]) for field in dtype.names or ())

    return {
        name: node
        for name, node in nodes(file).items()
        if isinstance(node, h5py.Dataset) and (node.size or 0) > 1 and is_numeric(node.dtype)
    }


def read_values(dataset: h5py.Dataset) -> np.ndarray:
    """Pairs of fields for the real and imaginary parts become complex. A long array is mapped read-only."""
    dataset = child(dataset.parent, dataset.name.rpartition("/")[2])
    _load_filters(dataset)
    if dataset.nbytes <= IN_MEMORY or dataset.dtype.hasobject:
        return as_complex(read_dataset(dataset))
    check_stored(dataset)
    dtype = as_complex(np.empty(0, dataset.dtype)).dtype
    is_as_stored = dtype == dataset.dtype and dataset.id.get_type() == h5py.h5t.py_create(dtype)
    if is_as_stored and (offset := dataset.id.get_offset()):
        return np.asarray(np.memmap(dataset.file.filename, dtype, "r", offset, dataset.shape))
    check_room(dataset.size * dtype.itemsize)
    return spool((as_complex(piece).tobytes() for piece in _pieces(dataset, ())), dtype, dataset.shape)


def _own_members(group: h5py.Group) -> list[str]:
    return [name for name in group if isinstance(group.get(name, getlink=True), h5py.HardLink)]


def _load_filters(dataset: h5py.Dataset) -> None:
    """Blosc, LZ4, Zstandard and others come in a package of their own."""
    properties = dataset.id.get_create_plist()
    if not all(h5py.h5z.filter_avail(properties.get_filter(i)[0]) for i in range(properties.get_nfilters())):
        try:
            import_module("hdf5plugin")
        except ImportError:
            raise InputError(
                f"{dataset.name} is compressed in a way that needs hdf5plugin; "
                "run pip install 'simcam[compression]'"
            ) from None


def _pieces(dataset: h5py.Dataset, at: tuple[int, ...]) -> Iterator[np.ndarray]:
    """Yield the values below the index `at` in order, in whole chunks where those are small enough."""
    length, each = dataset.shape[len(at)], math.prod(dataset.shape[len(at) + 1 :]) * dataset.dtype.itemsize
    if each > IN_MEMORY:
        for index in range(length):
            yield from _pieces(dataset, (*at, index))
        return
    chunk = dataset.chunks[len(at)] if dataset.chunks else 1
    step = min(chunk * max(1, PIECE // (each * chunk)), IN_MEMORY // each)
    for start in range(0, length, step):
        yield dataset[(*at, slice(start, start + step))]
