"""Hadamard patterns, stored as row and column indices of Sylvester's matrix."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy.typing import DTypeLike

from scenes.errors import InputError, check_integer

from ...operators import Operator
from .base import Patterns, check_indices, power_of_two


@dataclass(frozen=True, eq=False)
class HadamardPatterns(Patterns):
    """Pattern i lights pixel p (row-major) where `rows[i] & columns[p]` has an even number of set bits."""

    encoding: ClassVar[str] = "hadamard"
    listed: ClassVar[tuple[str, ...]] = ("rows",)

    size: int
    rows: np.ndarray
    columns: np.ndarray

    def __post_init__(self) -> None:
        super().__post_init__()
        check_integer("the Hadamard size", self.size, self.n_pixels, 4 * self.n_pixels)
        if self.size != power_of_two(self.size):
            raise InputError(f"the Hadamard size must be a power of two, not {self.size}")
        check_indices("Hadamard rows", self.rows, self.size)
        check_indices("Hadamard columns", self.columns, self.size, distinct=self.n_pixels)

    def frame(self, index: int) -> np.ndarray:
        return (1 - np.bitwise_count(self.columns & self.rows[index]) % 2).reshape(self.shape)

    def light(self, image: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        if self.columns.size < self.size or np.ptp(image):
            return super().light(image)
        # Every whole row but the first lights half of a flat scene. This spares a trace's import the kernels.
        total = image.sum(dtype=float)
        lit = np.where(self.rows == 0, total, total / 2)
        return lit, total - lit

    def signed_operator(self, dtype: DTypeLike = np.float32) -> Operator:
        from .walsh import HadamardOperator

        return HadamardOperator(self.shape, self.size, self.rows, self.columns, dtype)


def _variable_density(u: np.ndarray, v: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Draw without replacement, with odds that fall as the cube of the sign changes, so all-on is first."""
    radius = u / u.size + v / v.size
    return radius**3 * rng.exponential(size=radius.shape)


# Sort keys, from the sign changes down (u, a column) and across (v, a row).
ORDERS: dict[str, Callable[..., np.ndarray]] = {
    "natural": lambda u, v, _: 0 * (u + v),
    "sequency": lambda u, v, _: u.size * v + np.where(v % 2, u.size - 1 - u, u),
    "zig-zag": lambda u, v, _: u + v,
    "cake-cutting": lambda u, v, _: (u + 1) * (v + 1),
    "variable-density": _variable_density,
}
DEFAULT_ORDER = "variable-density"


def ordered_hadamard(
    shape: tuple[int, int], count: int, rng: np.random.Generator, order: str = DEFAULT_ORDER
) -> HadamardPatterns:
    """The first `count` 2-D Walsh patterns of an order."""
    down, across = (sequency_ranks(side) for side in shape)
    keys = ORDERS[order](down[:, None], across[None], rng)
    return walsh_patterns(shape, np.argsort(keys.ravel(), kind="stable")[:count])


def walsh_patterns(shape: tuple[int, int], chosen: np.ndarray) -> HadamardPatterns:
    """2-D Walsh patterns by their row-major place in the table of natural-order coefficients.

    A side of n pixels uses the leading n×n block of the next larger matrix, which is always invertible.
    """
    stride = power_of_two(shape[1])
    grid = (np.arange(shape[0])[:, None] * stride + np.arange(shape[1])).astype(np.uint32).ravel()
    return HadamardPatterns(shape, power_of_two(shape[0]) * stride, grid[chosen], grid)


def scrambled_hadamard(shape: tuple[int, int], count: int, rng: np.random.Generator) -> HadamardPatterns:
    """The all-on pattern, then random rows, with the pixels assigned to random columns."""
    size = power_of_two(shape[0] * shape[1])
    return HadamardPatterns(shape, size, *scramble(size, shape[0] * shape[1], count, rng))


def scramble(size: int, n_pixels: int, count: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Draw the rows, from row 0, and the columns of a matrix of order `size`."""
    columns = rng.permutation(size)[:n_pixels]
    return random_rows(size, count, rng), columns.astype(np.uint32)


def random_rows(size: int, count: int, rng: np.random.Generator) -> np.ndarray:
    """Row 0, which is all on, and then distinct rows at random."""
    return np.concatenate([[0], 1 + rng.permutation(size - 1)[: count - 1]]).astype(np.uint32)


def sequency_ranks(side: int) -> np.ndarray:
    """Rank the first `side` rows of Sylvester's matrix by their number of sign changes."""
    changes = np.zeros(1, int)
    while changes.size < side:
        # Doubling puts [h, h] and [h, -h] where h was; one of them gains a change at the join.
        odd = changes % 2
        changes = np.concatenate([2 * changes + odd, 2 * changes + 1 - odd])
    return np.argsort(np.argsort(changes[:side]))
