"""A user's own stack of patterns, in the smallest encoding that keeps it exactly."""

import numpy as np
from numpy.typing import ArrayLike

from scenes.errors import InputError, finite_array

from ...runtime.limits import check_bytes
from .base import Patterns
from .binary import BinaryPatterns
from .grey import GreyPatterns


def store_stack(patterns: ArrayLike) -> Patterns:
    """Copy a (count, rows, cols) stack. One of zeros and ones is packed a pattern at a time."""
    stack = patterns if type(patterns) is np.ndarray else finite_array("the pattern stack", patterns)
    if stack.ndim != 3:
        raise InputError(
            f"patterns must have shape (count, rows, cols), not {stack.shape}; "
            "reshape a matrix with patterns.reshape(-1, rows, cols)"
        )
    finite_array("the pattern stack", stack[:1])
    shape, remedy = (stack.shape[1], stack.shape[2]), "use fewer or smaller patterns"
    check_bytes("the pattern stack", stack.size / 8, remedy)
    if all(((frame == 0) | (frame == 1)).all() for frame in stack):
        return BinaryPatterns(shape, np.array([np.packbits(frame != 0) for frame in stack]))
    check_bytes("the grey pattern stack", stack.size * max(4, stack.itemsize), remedy)
    return GreyPatterns(shape, finite_array("the pattern stack", stack).copy())
