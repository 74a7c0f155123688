"""Numeric arrays, structs and cells in MAT files before version 7.3, after MathWorks' "MAT-File Format".

SciPy's reader trusts the type codes in a file, so one wrong byte can crash the process. Its listing also
stops at the first MATLAB object, and it holds a variable whole.
"""

import io
import math
import struct
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np

from .errors import InputError

FILE_HEADER, PIECE = 128, 2**16
MATRIX, COMPRESSED = 14, 15  # types of element
CELL, STRUCT, DOUBLE, SINGLE, LAST_NUMERIC, LAST_CLASS = 1, 2, 6, 7, 15, 18
COMPLEX_FLAG = 0x800
LONGEST_FIELD = 2**20  # bytes of a name, a list of names or a list of sizes; MATLAB's are far shorter
STORED_AS = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}
OCTAVE = (b"# Created by Octave", b"# name:", b"Octave-1-")

# An array, a dict for a struct, a list for a cell or a struct array, or None for the rest.
Value = np.ndarray | dict[str, Any] | list[Any] | None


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
            packed = self._inflater.unconsumed_tail or self._file.read(PIECE)
            data = self._inflater.decompress(packed, len(buffer))
            if not (packed or data or self._inflater.eof):
                raise EOFError("it ends within a variable")
        buffer[: len(data)] = data
        return len(data)


class _Elements:
    """The elements of one variable in turn, each checked against what its header declares."""

    def __init__(self, file: IO[bytes], start: int) -> None:
        file.seek(FILE_HEADER - 2)
        self.endian, self.stream, self._taken = "<" if file.read(2) == b"IM" else ">", file, 0
        file.seek(start)
        kind, n_bytes = self._tag()
        self.following = start + 8 + n_bytes
        if kind == COMPRESSED:
            self.stream = io.BufferedReader(_Inflating(file))
            kind, n_bytes = self._tag()
        self.variable = self._header(kind, n_bytes)._replace(start=start)

    def value(self, variable: Variable) -> Value:
        count = math.prod(variable.shape)
        if variable.is_numeric:
            values = self._numbers(variable)
            if variable.flags & COMPLEX_FLAG:
                values = values.astype(np.complex64 if variable.flags & 0xFF == SINGLE else complex)
                values.imag = self._numbers(variable)
            return values
        if variable.flags & 0xFF == CELL:
            return [self._member() for _ in range(count)]
        if variable.flags & 0xFF != STRUCT:
            return None
        (width,), listed = struct.unpack(self.endian + "i", self._field()), self._field()
        names = [listed[at : at + width].split(b"\0")[0] for at in range(0, len(listed), width or 1)]
        structs = [
            {name.decode("latin-1"): self._member() for name in names} for _ in range(count * any(names))
        ]
        return structs[0] if len(structs) == 1 else structs

    def numbers_ahead(self, variable: Variable) -> tuple[np.dtype, int]:
        """Move on to an array's values, and return their type and the padding that follows them."""
        kind, n_bytes, padding = self._element()
        if kind not in STORED_AS:
            raise ValueError(f"an array has the unknown type {kind}")
        dtype = np.dtype(self.endian + STORED_AS[kind])
        if not n_bytes == math.prod(variable.shape) * dtype.itemsize <= variable.n_bytes:
            raise ValueError(f"an array of shape {variable.shape} holds {n_bytes} bytes")
        return dtype, padding

    def _numbers(self, variable: Variable) -> np.ndarray:
        dtype, padding = self.numbers_ahead(variable)
        count = math.prod(variable.shape)
        stored = np.frombuffer(self._take(count * dtype.itemsize), dtype)
        self.stream.read(padding)  # some writers leave it out at the end
        self._taken += padding
        return stored.astype(dtype.newbyteorder("=")).reshape(variable.shape, order="F")

    def _member(self) -> Value:
        kind, n_bytes = self._tag()
        end = self._taken + n_bytes
        value = self.value(self._header(kind, n_bytes)) if n_bytes else None
        # Elements fill multiples of eight bytes, but Octave declares four more for some tables of letters.
        # A struct or a cell ends with its last member, however many such tables it holds.
        left = end - self._taken
        self._take(min(left, 0) if isinstance(value, dict | list) else left // 8 * 8)
        return None if isinstance(value, np.ndarray) and not value.size else value

    def _header(self, kind: int, n_bytes: int) -> Variable:
        flags = struct.unpack(self.endian + "I", self._field()[:4])[0] if kind == MATRIX else 0
        if not 0 < flags & 0xFF <= LAST_CLASS:
            raise ValueError("a variable is of no class that MATLAB has")
        variable = Variable("", (), flags, n_bytes)
        if not (variable.is_numeric or variable.is_container):
            return variable
        shape = tuple(np.frombuffer(self._field(), self.endian + "u4").tolist())
        if not (name := self._field().rstrip(b"\0").decode("latin-1")).isprintable():
            raise ValueError("a variable's name is not text")
        return variable._replace(name=name, shape=shape)

    def _field(self) -> bytes:
        _, n_bytes, padding = self._element()
        return self._take(n_bytes + padding if n_bytes <= LONGEST_FIELD else -1)[:n_bytes]

    def _element(self) -> tuple[int, int, int]:
        """The type, size and padding of what follows. Up to four bytes may share their tag."""
        (word,) = struct.unpack(self.endian + "I", self._take(4))
        if word >> 16:
            return word & 0xFFFF, word >> 16, -(word >> 16) % 4
        (n_bytes,) = struct.unpack(self.endian + "I", self._take(4))
        return word, n_bytes, -n_bytes % 8

    def _tag(self) -> tuple[int, int]:
        return struct.unpack(self.endian + "II", self._take(8))

    def _take(self, count: int) -> bytes:
        if count < 0 or len(data := self.stream.read(count)) < count:
            raise EOFError("a variable does not have the size that it declares")
        self._taken += count
        return data


def list_variables(path: Path) -> list[Variable]:
    """List the numeric arrays, structs and cells, reading only their headers."""
    import scipy.io

    found, start, size = [], FILE_HEADER, path.stat().st_size
    with path.open("rb") as file:
        if file.read(FILE_HEADER).startswith(OCTAVE):
            raise InputError(f"{path} is in Octave's own format, not MATLAB's; save it there with save -v7")
        if scipy.io.matlab.matfile_version(path)[0] == 0:  # SciPy reads version 4 safely
            listed = [(name, shape) for name, shape, kind in scipy.io.whosmat(path) if kind == "double"]
            return [Variable(name, shape, DOUBLE, 8 * math.prod(shape)) for name, shape in listed]
        while start < size:
            elements = _Elements(file, start)
            found += [elements.variable] * bool(elements.variable.name)
            start = elements.following
    if start > size:
        raise EOFError("it ends within a variable")
    return found


def read_variable(path: Path, variable: Variable) -> Value:
    """Arrays have the type in which they are stored, which may be smaller than MATLAB's."""
    if variable.start is None:
        import scipy.io

        return scipy.io.loadmat(path, variable_names=[variable.name])[variable.name]
    with _opened(path, variable.start) as elements:
        return elements.value(variable)


@contextmanager
def open_values(path: Path, variable: Variable) -> Iterator[tuple[IO[bytes], np.dtype]]:
    """A stream that stands at a real array's values, column by column, and their type."""
    with _opened(path, variable.start or FILE_HEADER) as elements:
        yield elements.stream, elements.numbers_ahead(variable)[0]


@contextmanager
def _opened(path: Path, start: int) -> Iterator[_Elements]:
    with path.open("rb") as file:
        yield (elements := _Elements(file, start))
        while elements.stream is not file and elements.stream.read(PIECE):
            pass  # the checksum comes last
