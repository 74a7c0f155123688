"""Arrays too long for memory, kept in a temporary file."""

import math
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from typing import IO, Literal

import numpy as np

from scenes.errors import InputError

IN_MEMORY = 2**26  # bytes; a longer array goes to disk
PIECE = 2**22


def spool(
    pieces: Iterable[bytes], dtype: np.dtype, shape: tuple[int, ...], order: Literal["C", "F"] = "C"
) -> np.ndarray:
    """Join bytes into a read-only array. One side of `shape` may be -1."""
    held = bytearray()
    with ExitStack() as stack:
        file = None
        for piece in pieces:
            held += piece
            if file or len(held) > IN_MEMORY:
                file = file or stack.enter_context(tempfile.TemporaryFile(buffering=0))
                _write(file, held)
        flat = np.memmap(file, dtype, "r") if file else np.frombuffer(held, dtype)
    return np.asarray(flat).reshape(shape, order=order)


def _write(file: IO[bytes], held: bytearray) -> None:
    try:
        while held:
            del held[: file.write(held)]
    except OSError as error:
        raise InputError(
            f"cannot keep the long data in {tempfile.gettempdir()} ({error.strerror}); "
            "set TMPDIR to a folder with more room"
        ) from None


def spool_stream(
    stream: IO[bytes], dtype: np.dtype, shape: tuple[int, ...], order: Literal["C", "F"]
) -> np.ndarray:
    """Read an array from where a stream stands."""
    n_bytes = math.prod(shape) * dtype.itemsize
    check_room(n_bytes)

    def pieces() -> Iterator[bytes]:
        left = n_bytes
        while left:
            if not (piece := stream.read(min(left, PIECE))):
                raise EOFError(f"it declares an array of shape {shape}, but ends before that does")
            left -= len(piece)
            yield piece

    return spool(pieces(), dtype, shape, order)


def check_room(n_bytes: int) -> None:
    """Refuse a declared size that the temporary folder cannot take."""
    if n_bytes > IN_MEMORY and n_bytes > shutil.disk_usage(tempfile.gettempdir()).free:
        raise InputError(
            f"its {n_bytes / 2**30:,.1f} GiB of data do not fit in {tempfile.gettempdir()}; "
            "check that the file is intact, or set TMPDIR to a folder with more room"
        )
