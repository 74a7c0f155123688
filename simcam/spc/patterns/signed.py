"""Patterns with negative values, each shown as a positive and then a negative frame."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from numpy.typing import DTypeLike

from scenes.errors import InputError

from ...operators import Matrix, Operator
from ...runtime.mapped import blocks
from .grey import GreyPatterns

SPARSE = 0.1  # with fewer entries than this share, a sparse product is quicker than a dense one


@dataclass(frozen=True, eq=False)
class SignedPatterns(GreyPatterns):
    """`values` run from −1 to 1. A frame shows the positive part, and its complement the negative."""

    encoding: ClassVar[str] = "signed"
    fills_image: ClassVar[bool] = False

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.values.dtype.kind not in "if" or self.values.min() < -1 or self.values.max() > 1:
            raise InputError("mirrors show signed patterns from −1 to 1; scale the stack to that range")

    @cached_property
    def is_grey(self) -> bool:
        return any((block != np.rint(block)).any() for block in blocks(self.values))

    def frame(self, index: int) -> np.ndarray:
        return self.values[index].clip(min=0)

    def complement(self, index: int) -> np.ndarray:
        return (-self.values[index]).clip(min=0)

    def light(self, image: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        lit, unlit = (
            np.concatenate(
                [
                    np.tensordot((sign * block).clip(min=0), image.astype(float))
                    for block in blocks(self.values)
                ]
            )
            for sign in (1, -1)
        )
        return lit, unlit

    def balance(self) -> np.ndarray:
        """A coarse pattern covers far more pixels than a fine one."""
        lengths = np.sqrt(
            np.einsum("ijk,ijk->i", self.values, self.values, dtype=np.float32, casting="unsafe")
        )
        return np.minimum(1, np.median(lengths) / np.where(lengths, lengths, 1e-30))

    def operator(self, dtype: DTypeLike = np.float32) -> Operator:
        return _product(self.values.clip(min=0), dtype)

    def signed_operator(self, dtype: DTypeLike = np.float32) -> Operator:
        return _product(self.values, dtype)


def _product(stack: np.ndarray, dtype: DTypeLike) -> Operator:
    rows, shape = stack.reshape(len(stack), -1), (stack.shape[1], stack.shape[2])
    if np.count_nonzero(rows) > SPARSE * rows.size:
        return Matrix(rows, shape, dtype)
    from scipy.sparse import csr_array

    return _SparseMatrix(csr_array(rows).astype(dtype), shape)


class _SparseMatrix(Operator):
    def __init__(self, matrix: Any, shape: tuple[int, int]) -> None:
        super().__init__((1, *shape), matrix.shape[:1], matrix.dtype)
        self._matrix, self._transposed = matrix, matrix.T

    def _forward(self, image: np.ndarray, out: np.ndarray) -> None:
        out[:] = self._matrix @ image.reshape(-1)

    def _adjoint(self, data: np.ndarray, out: np.ndarray) -> None:
        out.reshape(-1)[:] = self._transposed @ data
