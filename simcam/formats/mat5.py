"""The headers of variables in MAT files before version 7.3.

SciPy reads the data. But its own listing stops at the first MATLAB object, and it holds a variable whole.
"""

import io
import math
import struct
import zlib
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np

from .spool import PIECE, spool_stream

FILE_HEADER = 128
COMPRESSED, CELL, STRUCT, DOUBLE, LAST_NUMERIC = 15, 1, 2, 6, 15
COMPLEX_FLAG = 0x800
LONGEST_FIELD = 4096  # bytes of a name or a list of sizes; MATLAB's are far shorter
STORED_AS = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}


class Variable(NamedTuple):
    """`flags` holds MATLAB's class, `n_bytes` is the declared size, and `start` the place in the file."""

    name: str
    shape: tuple[int, ...]
    flags: int
    n_bytes: int
    start: int | None = None

    @property
    def is_numeric(self) -> bool:
        return DOUBLE <= self.flags & 0xFF <= LAST_NUMERIC

    @property
    def is_real(self) -> bool:
        return self.is_numeric and not self.flags & COMPLEX_FLAG and self.start is not None

    @property
    def is_container(self) -> bool:
        return self.flags & 0xFF in (CELL, STRUCT)


class _Inflating(io.RawIOBase):
    def __init__(self, file: IO[bytes]) -> None:
        self._file, self._inflater = file, zlib.decompressobj()

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        data = b""
        while not data and not self._inflater.eof:
            packed = self._inflater.unconsumed_tail or self._file.read(min(len(buffer), PIECE // 64))
            data = self._inflater.decompress(packed, len(buffer))
            if not packed:
                break
        buffer[: len(data)] = data
        return len(data)


def list_variables(path: Path) -> list[Variable]:
    """List the numeric arrays, structs and cells, reading only their headers."""
    import scipy.io

    if scipy.io.matlab.matfile_version(path)[0] == 0:  # version 4 has no objects
        listed = [(name, shape) for name, shape, kind in scipy.io.whosmat(path) if kind == "double"]
        return [Variable(name, shape, DOUBLE, 8 * math.prod(shape)) for name, shape in listed]
    found, start = [], FILE_HEADER
    with path.open("rb") as file:
        while start < path.stat().st_size:
            variable, _, _, start = _read_header(file, start)
            if variable.name:
                found.append(variable)
    return found


def read_long(path: Path, variable: Variable) -> np.ndarray:
    """Read a real array without holding it in memory."""
    with path.open("rb") as file:
        _, stream, endian, _ = _read_header(file, variable.start or FILE_HEADER)
        kind, _ = struct.unpack(endian + "II", stream.read(8))
        return spool_stream(stream, np.dtype(endian + STORED_AS[kind]), variable.shape, "F")


def _read_header(file: IO[bytes], start: int) -> tuple[Variable, IO[bytes], str, int]:
    """Return the variable, a stream that stands at its data, the byte order and the next one's start."""
    file.seek(FILE_HEADER - 2)
    endian = "<" if file.read(2) == b"IM" else ">"
    file.seek(start)
    kind, n_bytes = struct.unpack(endian + "II", file.read(8))
    following, stream = start + 8 + n_bytes, file
    if kind == COMPRESSED:
        stream = io.BufferedReader(_Inflating(file))
        _, n_bytes = struct.unpack(endian + "II", stream.read(8))

    def field() -> bytes:
        tag = stream.read(8)
        word, length = struct.unpack(endian + "II", tag)
        if word >> 16:  # up to four bytes share the tag
            return tag[4 : 4 + (word >> 16)]
        return stream.read(min(length + -length % 8, LONGEST_FIELD))[:length]

    variable = Variable("", (), struct.unpack(endian + "I", field()[:4])[0], n_bytes, start)
    if variable.is_numeric or variable.is_container:
        shape = tuple(np.frombuffer(field(), endian + "i4").tolist())
        declared = max(n_bytes, math.prod(shape) * (8 if variable.is_container else 1))
        variable = variable._replace(name=field().decode("latin-1"), shape=shape, n_bytes=declared)
    return variable, stream, endian, following
