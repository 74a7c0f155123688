"""Walking through an array that is mapped from a file, without keeping it in memory."""

import math
import mmap
from collections.abc import Iterator

import numpy as np

BLOCK_VALUES = 2**20


def blocks(array: np.ndarray) -> Iterator[np.ndarray]:
    """Yield the array in pieces along its first axis."""
    step = max(1, BLOCK_VALUES // max(1, math.prod(array.shape[1:])))
    for start in range(0, len(array), step):
        yield array[start : start + step]
        # Where the first axis is the file's fastest, the next piece lies in the same pages.
        if step * abs(array.strides[0]) > 16 * mmap.PAGESIZE:
            release(array)


def release(array: np.ndarray) -> None:
    """Give back the pages that were read. They would otherwise count as this process's memory."""
    owner: object = array
    while isinstance(owner, np.ndarray):
        owner = owner.base
    # A writable map may hold changes that exist nowhere else.
    if isinstance(owner, mmap.mmap) and hasattr(mmap, "MADV_DONTNEED") and memoryview(owner).readonly:
        owner.madvise(mmap.MADV_DONTNEED)
