"""Patterns that each use one block of scattered pixels. A raster scan has blocks of one pixel."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy.typing import DTypeLike

from scenes.errors import InputError, check_integer

from ...operators import Operator
from .base import Patterns, check_indices, power_of_two
from .hadamard import scramble

DEFAULT_BLOCK = 1024


@dataclass(frozen=True, eq=False)
class BlockHadamardPatterns(Patterns):
    """Rows and columns of kron(H, I): Sylvester's matrix of order `block` and the identity of `n_blocks`.

    A pattern lights the pixels where its row is 1, and its complement those where it is −1.
    """

    encoding: ClassVar[str] = "block-hadamard"
    listed: ClassVar[tuple[str, ...]] = ("rows",)
    fills_image: ClassVar[bool] = False

    block: int
    rows: np.ndarray
    columns: np.ndarray

    def __post_init__(self) -> None:
        super().__post_init__()
        check_integer("the Hadamard block size", self.block, 1, 2 * self.n_pixels)
        if self.block != power_of_two(self.block):
            raise InputError(f"the Hadamard block size must be a power of two, not {self.block}")
        size = self.block * self.n_blocks
        check_indices("Hadamard rows", self.rows, size)
        check_indices("Hadamard columns", self.columns, size, distinct=self.n_pixels)

    @property
    def n_blocks(self) -> int:
        return -(-self.n_pixels // self.block)

    def frame(self, index: int) -> np.ndarray:
        return self._where(index, 0)

    def complement(self, index: int) -> np.ndarray:
        return self._where(index, 1)

    def _where(self, index: int, parity: int) -> np.ndarray:
        row, block = divmod(int(self.rows[index]), self.n_blocks)
        columns, blocks = np.divmod(self.columns.astype(np.intp), self.n_blocks)
        lit = (blocks == block) & (np.bitwise_count(columns & row) % 2 == parity)
        return lit.astype(np.uint8).reshape(self.shape)

    def groups(self) -> np.ndarray | None:
        return self.rows.astype(np.intp) % self.n_blocks if self.block > 1 else None

    def light(self, image: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        lit = self.operator(np.float64).forward(image[None])
        return lit, lit - self.signed_operator(np.float64).forward(image[None])

    def operator(self, dtype: DTypeLike = np.float32) -> Operator:
        return self._operator(dtype, signed=self.block == 1)

    def signed_operator(self, dtype: DTypeLike = np.float32) -> Operator:
        return self._operator(dtype, signed=True)

    def _operator(self, dtype: DTypeLike, signed: bool) -> Operator:
        from .block_walsh import BlockHadamardOperator

        grid = self.block, self.n_blocks
        return BlockHadamardOperator(self.shape, grid, self.rows, self.columns, signed, dtype)


def block_hadamard(
    shape: tuple[int, int], count: int, rng: np.random.Generator, block_size: int = DEFAULT_BLOCK
) -> BlockHadamardPatterns:
    """Gan, Do and Tran's scrambled block Hadamard ensemble. A small image is one block."""
    n_pixels = shape[0] * shape[1]
    block = min(block_size, power_of_two(n_pixels))
    return BlockHadamardPatterns(shape, block, *scramble(-(-n_pixels // block) * block, n_pixels, count, rng))


def raster(shape: tuple[int, int], count: int, rng: np.random.Generator) -> BlockHadamardPatterns:
    """One pixel at a time, row by row. Below full sampling the pixels are spread evenly."""
    chosen = np.sort(even_order(shape)[:count])
    return BlockHadamardPatterns(shape, 1, chosen, np.arange(shape[0] * shape[1], dtype=np.uint32))


def even_order(shape: tuple[int, int]) -> np.ndarray:
    """The pixels in an order of which any run is spread evenly.

    The steps are the inverse plastic number and its square, which keep the points of the lattice apart.
    """
    levels = 0.5 + np.add.outer(0.7548776662 * np.arange(shape[0]), 0.5698402910 * np.arange(shape[1]))
    return np.argsort(levels % 1, axis=None).astype(np.uint32)
