"""HDF5 files as nested dictionaries: arrays are datasets, dictionaries groups and scalars attributes."""

import errno
import io
import math
from collections.abc import Callable, Collection, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from pathlib import Path
from threading import RLock
from typing import Any

import h5py
import numpy as np

from scenes.errors import InputError, PathLike, brief, existing_file

from ..acquisition import Tree
from ..runtime.limits import check_bytes
from .atomic import atomic_write
from .hdf5_damage import check_heaps, check_type

PICTURE_SUFFIXES = (".png", ".jpg", ".jpeg", ".tif", ".tiff", ".bmp", ".gif", ".webp", ".pgm", ".svg", ".pdf")
# Deflate packs at most 1,032 to one, so a larger dataset than that allows was never written.
BEST_COMPRESSION = 1100
QUICKLY_READ = 2**27  # bytes; below this, unwritten parts cost too little to look for
# Handles to one file share an open dataset, whose variable-length type stays tied to the first handle.
# HDF5 crashes if that handle is closed while another reads, so threads take turns.
_ONE_READER = RLock()


class _DeferredFailure(io.FileIO):
    """A file that keeps its first write error for later: HDF5 can crash after it has seen one."""

    failure: OSError | None = None

    def write(self, data: Any) -> int:
        rest = whole = memoryview(data).cast("B")
        try:
            while rest and not self.failure:
                rest = rest[super().write(rest) :]
        except OSError as error:
            self.failure = error
        return len(whole)

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self.failure = self.failure or error
            return size or 0


@contextmanager
def edit_hdf5(path: Path, mode: str, **options: Any) -> Iterator[h5py.File]:
    """Open a file to write, in mode "w" or "r+", so that a full disk ends in a plain OSError."""
    with _DeferredFailure(path, "w+" if mode == "w" else mode) as handle:
        try:
            # The 1.10 layout checksums its metadata.
            with h5py.File(handle, mode, libver=("v110", "v110"), **options) as file:
                yield file
        finally:
            if handle.failure:
                raise handle.failure


def check_hdf5_name(path: PathLike) -> None:
    """Refuse to write HDF5 under a name that promises a picture."""
    path = Path(path)
    if path.suffix.lower() in PICTURE_SUFFIXES:
        raise InputError(
            f"{path} would hold HDF5 data, not a picture; name it {path.stem}.h5, "
            f"and make the picture with recon run {path.stem}.h5 -o {path.name}"
        )


@contextmanager
def create_hdf5(path: PathLike, *, overwrite: bool) -> Iterator[h5py.File]:
    """Open a new file that appears whole when the block ends, or not at all."""
    check_hdf5_name(path)
    with atomic_write(path, overwrite=overwrite) as partial, edit_hdf5(partial, "w") as file:
        yield file


def write_tree(path: PathLike, tree: Tree, *, overwrite: bool) -> None:
    """Write compressed, checksummed and atomically.

    Entries that are None are left out. A function stands for its result, made only when its turn comes.
    """
    with create_hdf5(path, overwrite=overwrite) as file:
        write_group(file, tree)


def write_group(group: h5py.Group, tree: Tree) -> None:
    for name, entry in tree.items():
        value = entry() if callable(entry) else entry
        if isinstance(value, dict):
            write_group(group.create_group(name), value)
        elif isinstance(value, np.ndarray):
            group.create_dataset(
                name, data=value, compression="gzip", compression_opts=1, shuffle=True, fletcher32=True
            )
        elif isinstance(value, str):
            # Variable-length strings live in a heap that has no checksum.
            text = value.encode()
            group.attrs.create(name, text, dtype=h5py.string_dtype("utf-8", max(1, len(text))))
        elif value is not None:
            group.attrs[name] = value


@contextmanager
def open_hdf5(path: PathLike) -> Iterator[h5py.File]:
    """Open a file to read. Whatever goes wrong inside the block becomes an error that names the file."""
    path = existing_file(path)
    if not h5py.is_hdf5(path):
        raise InputError(f"{path} is not an HDF5 file; check the path")
    with naming_hdf5(path), ExitStack() as until_closed, h5py.File(path, "r") as file:
        if "format_version" not in file.attrs:  # ours hold no values of variable length
            until_closed.enter_context(_ONE_READER)
            check_heaps(file)
        yield file


@contextmanager
def naming_hdf5(path: Path) -> Iterator[None]:
    """Turn whatever goes wrong inside the block into an error that names the file."""
    try:
        yield
    except InputError as error:
        # A slice read while the file is still open has named it already.
        raise InputError(str(error) if path.name in str(error) else f"{path}: {error}") from None
    except PermissionError:
        raise
    except (OSError, RuntimeError, LookupError, TypeError, ValueError, AttributeError) as error:
        if getattr(error, "errno", None) == errno.EAGAIN or "unable to lock file" in str(error).lower():
            raise InputError(f"{path} is open in another program; close it there and try again") from None
        if "already open for write" in str(error):
            raise InputError(
                f"{path} is marked as open in another program; close it there, "
                "or run h5clear -s on it if that program has crashed"
            ) from None
        detail = "missing or unreadable: " * isinstance(error, KeyError) + brief(error)
        raise InputError(f"{path} is damaged or incomplete ({detail}); restore it from a copy") from None


def reopener(file: h5py.File) -> Callable[[], AbstractContextManager[h5py.File]]:
    """Return a function that opens the file again, for reading it piece by piece with no handle kept."""
    same = unchanged(file.filename)
    return lambda: open_hdf5(same())


def unchanged(path: PathLike) -> Callable[[], Path]:
    """Return a function that gives the absolute path, as long as the file stays as it is now."""
    whole = Path(path).absolute()

    def stamp() -> tuple[int, int]:
        status = existing_file(whole).stat()
        return status.st_size, status.st_mtime_ns

    def same() -> Path:
        if stamp() != first:
            raise InputError(f"{whole} has changed since it was loaded; load it again")
        return whole

    first = stamp()
    return same


def read_attributes(node: h5py.HLObject) -> Tree:
    """Return a node's attributes as Python scalars and strings."""
    for name in node.attrs:
        check_type(node.attrs.get_id(name).get_type())
    values = {name: v.item() if isinstance(v, np.generic) else v for name, v in node.attrs.items()}
    return {name: v.decode() if isinstance(v, bytes) else v for name, v in values.items()}


def child(group: h5py.Group, name: str) -> h5py.Group | h5py.Dataset:
    """Return a member of a group, unless it would lead into another file."""
    if name not in group:
        raise KeyError(name)
    if isinstance(group.get(name, getlink=True), h5py.HardLink):
        node = group[name]
        if isinstance(node, h5py.Dataset):
            check_type(node.id.get_type())
        if isinstance(node, h5py.Group) or not (node.external or node.is_virtual):
            return node
    raise InputError(f"{name!r} is a link or is stored outside the file; copy the data into the file")


def read_dataset(dataset: h5py.Dataset) -> np.ndarray:
    """Read a dataset whole, unless its header declares more than fits."""
    n_bytes = math.prod(dataset.shape) * dataset.dtype.itemsize
    check_bytes(f"the dataset {dataset.name}", n_bytes, "check that the file is intact, or split it")
    check_stored(dataset)
    return dataset[()]


def check_stored(dataset: h5py.Dataset) -> None:
    """Refuse a large dataset that the file declares but does not hold."""
    stored = dataset.id.get_storage_size()
    if dataset.nbytes > max(QUICKLY_READ, BEST_COMPRESSION * stored):
        raise InputError(
            f"the dataset {dataset.name} declares {dataset.size:,} values "
            f"({dataset.nbytes / 2**30:,.1f} GiB) but holds only {stored:,} bytes; "
            "restore the file from a copy"
        )


def read_tree(group: h5py.Group, skip: Collection[str] = ()) -> Tree:
    """Read a group whole, but for the members named in `skip`."""
    tree = read_attributes(group)
    for name in group:
        if name not in skip:
            node = child(group, name)
            tree[name] = read_tree(node) if isinstance(node, h5py.Group) else read_dataset(node)
    return tree


def check_format(file: h5py.File, name: str, newest: int) -> None:
    """Refuse a file of another format, or of a version above `newest`."""
    header = read_attributes(file)
    if header.get("format") != name:
        found = f"a {header['format']} file" if "format" in header else "another program's HDF5 file"
        raise InputError(f"expected a {name} file but this is {found}; check the path")
    if header["format_version"] > newest:
        raise InputError(
            f"format version {header['format_version']} is newer than this release reads ({newest}); "
            "upgrade simcam"
        )
