"""One small matrix applied to each square block of the image."""

import math
from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np
from numpy.typing import DTypeLike

from scenes.errors import InputError, finite_array

from ...operators import Operator
from .base import Patterns, check_indices, check_magnitude


@dataclass(frozen=True, eq=False)
class BlockPatterns(Patterns):
    """Every row of `matrix` on block `blocks[0]`, then on the next. Blocks and their pixels are row-major.

    Blocks that overhang the image see zeros there.
    """

    encoding: ClassVar[str] = "blocks"
    fills_image: ClassVar[bool] = False

    matrix: np.ndarray
    blocks: np.ndarray

    def __post_init__(self) -> None:
        super().__post_init__()
        side, (down, across) = block_grid(self.matrix, self.shape)
        check_magnitude("the block matrix", self.matrix)
        if side > 2 * max(self.shape):
            raise InputError(f"blocks of {side}×{side} are too large for an image of {self.shape}")
        check_indices("the blocks' positions", self.blocks, down * across, distinct=np.size(self.blocks))

    def __len__(self) -> int:
        return self.blocks.size * len(self.matrix)

    def between(self, start: int, stop: int) -> Self:
        return replace(self, blocks=self.blocks[start // len(self.matrix) : stop // len(self.matrix)])

    def frame(self, index: int) -> np.ndarray:
        return self.operator(np.float64).adjoint(np.arange(len(self)) == index)[0]

    def groups(self) -> np.ndarray | None:
        return np.arange(len(self)) // len(self.matrix) if self.matrix.min() >= 0 else None

    def operator(self, dtype: DTypeLike = np.float32) -> Operator:
        return BlockOperator(self.shape, self.matrix, self.blocks, dtype)


def block_grid(matrix: np.ndarray, shape: tuple[int, int]) -> tuple[int, tuple[int, int]]:
    """Return a block's side, and how many blocks cover the image down and across."""
    side = math.isqrt(matrix.shape[-1]) if finite_array("the block matrix", matrix).ndim == 2 else 0
    if not side or side**2 != matrix.shape[1]:
        raise InputError(
            f"the block matrix must have shape (count, side²), not {matrix.shape}; "
            "put one flattened square pattern in each row"
        )
    return side, (-(-shape[0] // side), -(-shape[1] // side))


class BlockOperator(Operator):
    """The block-diagonal matrix, applied as one matrix product."""

    def __init__(
        self, shape: tuple[int, int], matrix: np.ndarray, blocks: np.ndarray, dtype: DTypeLike
    ) -> None:
        super().__init__((1, *shape), (blocks.size * len(matrix),), dtype)
        side, (down, across) = block_grid(matrix, shape)
        self._matrix = np.ascontiguousarray(matrix, dtype)
        self._padded = np.zeros((down * side, across * side), dtype)
        self._inside = self._padded[: shape[0], : shape[1]]
        places = np.arange(self._padded.size).reshape(down, side, across, side).swapaxes(1, 2)
        self._places = places.reshape(-1, side**2)[blocks]
        self._pixels = np.empty(self._places.shape, dtype)

    def _forward(self, image: np.ndarray, out: np.ndarray) -> None:
        self._padded[:] = 0
        self._inside[:] = image[0]
        np.take(self._padded, self._places, out=self._pixels, mode="clip")
        np.dot(self._pixels, self._matrix.T, out=out.reshape(len(self._pixels), -1))

    def _adjoint(self, data: np.ndarray, out: np.ndarray) -> None:
        np.dot(data.reshape(len(self._pixels), -1), self._matrix, out=self._pixels)
        self._padded[:] = 0
        self._padded.reshape(-1)[self._places] = self._pixels
        out[0] = self._inside

    def _norm(self) -> float:
        matrix = self._matrix.astype(float)
        return float(max(np.linalg.eigvalsh(matrix @ matrix.T)[-1], 0)) ** 0.5
