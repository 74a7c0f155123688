"""The damage that would crash or hang HDF5, in files whose metadata have no checksums."""

import struct
from collections.abc import Iterator
from functools import lru_cache
from pathlib import Path
from typing import BinaryIO

import h5py

SIGNATURE = b"GCOL\x01\0\0\0"
HEADER = struct.Struct("<H6xQ")  # an object's number and size; a heap's own header has its size there too
SMALLEST_PIECE, LARGEST_PIECE = 2**12, 2**20


def check_type(kind: h5py.h5t.TypeID) -> None:
    """Raise a ValueError for a type whose values could not be read without a crash."""
    # After two bytes of its own and the class, the encoding says 0 for a sequence. Strings are another class.
    if isinstance(kind, h5py.h5t.TypeVlenID) and kind.encode()[3] & 0xF:
        raise ValueError("a variable-length type is unknown")
    if isinstance(kind, h5py.h5t.TypeCompoundID):
        end = 0
        for index in sorted(range(kind.get_nmembers()), key=kind.get_member_offset):
            check_type(member := kind.get_member_type(index))
            if kind.get_member_offset(index) < end:  # NumPy's type for a damaged one may be longer
                raise ValueError("the fields of a record overlap")
            end = kind.get_member_offset(index) + member.dtype.itemsize
        if end > kind.get_size():
            raise ValueError("the fields of a record overlap")


def check_heaps(file: h5py.File) -> None:
    """Raise a ValueError for a wrong size in a heap of variable-length values. A file is checked once.

    The library walks such a heap from object to object, and never returns if it lands on zeros.
    """
    if file.id.get_create_plist().get_sizes()[1] == 8:  # no known writer uses other lengths
        links = {name: file.get(name, getlink=True) for name in file}
        nodes = [file[name] for name, link in links.items() if isinstance(link, h5py.HardLink)]
        plain = [each.id for each in nodes if isinstance(each, h5py.Dataset) and each.id.get_offset()]
        path = Path(file.filename).absolute()
        spans = tuple(sorted((each.get_offset(), each.get_storage_size()) for each in plain))
        _check(path, spans, path.stat().st_size, path.stat().st_mtime_ns, path.stat().st_ctime_ns)


@lru_cache(maxsize=16)
def _check(path: Path, arrays: tuple[tuple[int, int], ...], size: int, *_: int) -> None:
    """`arrays` are the places and lengths of plain data, which need not be searched."""
    with path.open("rb") as file:
        start = 0
        for stop, length in (*arrays, (size, 0)):
            for first, end in _heaps(file, start, min(stop, size)):
                _walk(file, first, min(end, size))
            start = stop + length


def _heaps(file: BinaryIO, start: int, stop: int) -> Iterator[tuple[int, int]]:
    length = SMALLEST_PIECE  # most heaps lie close together
    while start + HEADER.size <= stop:
        file.seek(start)
        piece = file.read(min(length, stop - start))
        if (at := piece.find(SIGNATURE, 0, len(piece) - 8)) < 0:
            start, length = start + len(piece) - HEADER.size + 1, min(2 * length, LARGEST_PIECE)
            continue
        end = start + at + max(HEADER.unpack_from(piece, at)[1], HEADER.size)
        yield start + at + HEADER.size, end
        start, length = end, SMALLEST_PIECE


def _walk(file: BinaryIO, at: int, end: int) -> None:
    while at + HEADER.size <= end:
        file.seek(at)
        number, size = HEADER.unpack(file.read(HEADER.size))
        if not (number or size):
            raise ValueError("a heap of variable-length values is broken")
        at += HEADER.size + size + -size % 8 if number else size  # the free space counts its own header
