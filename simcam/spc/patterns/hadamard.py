"""Hadamard patterns, stored as row and column indices of Sylvester's matrix."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy.typing import DTypeLike

from scenes.errors import InputError, check_integer

from ...operators import Operator
from .base import Patterns


@dataclass(frozen=True, eq=False)
class HadamardPatterns(Patterns):
    """Pattern i lights pixel p (row-major) where `rows[i] & columns[p]` has an even number of set bits."""

    encoding: ClassVar[str] = "hadamard"

    size: int
    rows: np.ndarray
    columns: np.ndarray

    def __post_init__(self) -> None:
        super().__post_init__()
        check_integer("the Hadamard size", self.size, self.n_pixels, 4 * self.n_pixels)
        if self.size != _power_of_two(self.size):
            raise InputError(f"the Hadamard size must be a power of two, not {self.size}")
        for name, indices in (("rows", self.rows), ("columns", self.columns)):
            whole = indices.ndim == 1 and indices.size and indices.dtype.kind in "iu"
            if not whole or indices.min() < 0 or indices.max() >= self.size:
                raise InputError(f"Hadamard {name} must be a list of indices from 0 to {self.size - 1}")
        used = np.zeros(self.size, bool)
        used[self.columns] = True
        if not self.columns.size == np.count_nonzero(used) == self.n_pixels:
            raise InputError(f"Hadamard columns must be {self.n_pixels} distinct indices, one for each pixel")

    def __len__(self) -> int:
        return self.rows.size

    def frame(self, index: int) -> np.ndarray:
        return (1 - np.bitwise_count(self.columns & int(self.rows[index])) % 2).reshape(self.shape)

    def signed_operator(self, dtype: DTypeLike = np.float32) -> Operator:
        from .walsh import HadamardOperator

        return HadamardOperator(self.shape, self.size, self.rows, self.columns, dtype)


def ordered_hadamard(shape: tuple[int, int], count: int, rng: np.random.Generator) -> HadamardPatterns:
    """The `count` coarsest 2-D Walsh patterns, in zig-zag order: by sign changes down plus across.

    A side of n pixels uses the leading n×n block of the next larger matrix, which is always invertible.
    """
    down, across = (_sequency_ranks(side) for side in shape)
    stride = _power_of_two(shape[1])
    grid = (np.arange(shape[0])[:, None] * stride + np.arange(shape[1])).astype(np.uint32).ravel()
    order = np.argsort((down[:, None] + across).ravel(), kind="stable")
    return HadamardPatterns(shape, _power_of_two(shape[0]) * stride, grid[order[:count]], grid)


def scrambled_hadamard(shape: tuple[int, int], count: int, rng: np.random.Generator) -> HadamardPatterns:
    """The all-on pattern, then random rows, with the pixels assigned to random columns."""
    n_pixels = shape[0] * shape[1]
    size = _power_of_two(n_pixels)
    columns = rng.permutation(size)[:n_pixels]
    rows = np.concatenate([[0], 1 + rng.permutation(size - 1)[: count - 1]])
    return HadamardPatterns(shape, size, rows.astype(np.uint32), columns.astype(np.uint32))


def _power_of_two(at_least: int) -> int:
    return 1 << (at_least - 1).bit_length()


def _sequency_ranks(side: int) -> np.ndarray:
    """Rank the first `side` rows of Sylvester's matrix by their number of sign changes."""
    changes = np.zeros(1, int)
    while changes.size < side:
        # Doubling puts [h, h] and [h, -h] where h was; one of them gains a change at the join.
        odd = changes % 2
        changes = np.concatenate([2 * changes + odd, 2 * changes + 1 - odd])
    return np.argsort(np.argsort(changes[:side]))
