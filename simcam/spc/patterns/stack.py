"""A user's own stack of patterns, in the smallest encoding that keeps it exactly."""

import numpy as np
from numpy.typing import ArrayLike

from scenes.errors import InputError, finite_array

from ...runtime.limits import check_bytes
from ...runtime.mapped import blocks
from .base import Patterns
from .binary import BinaryPatterns
from .grey import GreyPatterns
from .signed import SignedPatterns

SMALLER = "use fewer or smaller patterns"
MOST_LIKE_COLOURS = 4  # a second axis no longer than this holds colours, as in PyTorch, and not rows


def store_stack(patterns: ArrayLike) -> Patterns:
    """Copy a (count, rows, cols) stack, a few patterns at a time. One of zeros and ones is packed."""
    is_plain = type(patterns) in (np.ndarray, np.memmap)
    stack = np.asarray(patterns) if is_plain else finite_array("the pattern stack", patterns)
    if stack.ndim != 3:
        raise InputError(
            f"patterns must have shape (count, rows, cols), not {stack.shape}; "
            "reshape a matrix with patterns.reshape(-1, rows, cols)"
        )
    dtype = finite_array("the pattern stack", stack[:1]).dtype
    if (packed := pack(stack, 0, 1)) is not None:
        return packed
    check_bytes("the grey pattern stack", stack.size * max(4, stack.itemsize), SMALLER)
    values = np.empty(stack.shape, dtype)
    for source, target in zip(blocks(stack), blocks(values), strict=True):
        target[:] = source
    return GreyPatterns((stack.shape[1], stack.shape[2]), values)


def store_signed(stack: np.ndarray) -> Patterns:
    """Copy a stack that is shown as pairs of frames. One of ±1 is an ordinary pattern and its complement."""
    if (packed := pack(stack, -1, 1)) is not None:
        return packed
    is_whole = all(np.isin(block, (-1, 0, 1)).all() for block in blocks(stack))
    check_bytes("the signed pattern stack", stack.size * (1 if is_whole else 4), SMALLER)
    return SignedPatterns((stack.shape[1], stack.shape[2]), stack.astype(np.int8 if is_whole else np.float32))


def by_colour(stack: np.ndarray) -> tuple[np.ndarray, int | None]:
    """Lay the colours of (count, rows, cols, colours) one below another, and count them. Others stay."""
    if stack.ndim != 4:
        return stack, None
    count, rows, cols, colours = stack.shape
    if colours >= max(rows, cols, MOST_LIKE_COLOURS + 1) and rows <= MOST_LIKE_COLOURS:
        raise InputError(
            f"the patterns are {stack.shape}; put their colours last, as (count, rows, cols, colours)"
        )
    return np.moveaxis(stack, 3, 1).reshape(count, colours * rows, cols), colours if colours > 1 else None


def pack(stack: np.ndarray, off: float, on: float) -> BinaryPatterns | None:
    """Return the stack as bits, or None if it holds any value but `off` and `on`."""
    check_bytes("the pattern stack", stack.size / 8, SMALLER)
    bits, done = np.empty((len(stack), -(-stack[0].size // 8)), np.uint8), 0
    for block in blocks(stack):
        lit = block == on
        if not (lit | (block == off)).all():
            return None
        bits[done : done + len(block)] = np.packbits(lit.reshape(len(block), -1), axis=1)
        done += len(block)
    return BinaryPatterns((stack.shape[1], stack.shape[2]), bits)
