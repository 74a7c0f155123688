"""Arbitrary 0/1 patterns, stored as bits."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy.typing import DTypeLike

from scenes.errors import InputError

from ...operators import Operator
from ...runtime.limits import check_bytes
from .base import Patterns

NO_MATRIX = "use scrambled-hadamard, which stores no matrix"


@dataclass(frozen=True, eq=False)
class BinaryPatterns(Patterns):
    """Row i of `bits` is pattern i, row-major, eight pixels to a byte with the first in the highest bit."""

    encoding: ClassVar[str] = "bits"
    listed: ClassVar[tuple[str, ...]] = ("bits",)

    bits: np.ndarray

    def __post_init__(self) -> None:
        super().__post_init__()
        n_bytes = -(-self.n_pixels // 8)
        if self.bits.dtype != np.uint8 or self.bits.shape[1:] != (n_bytes,):
            raise InputError(
                f"packed patterns must be uint8 of shape (count, {n_bytes}), "
                f"not {self.bits.dtype} of shape {self.bits.shape}"
            )

    def frame(self, index: int) -> np.ndarray:
        return np.unpackbits(self.bits[index], count=self.n_pixels).reshape(self.shape)

    def signed_operator(self, dtype: DTypeLike = np.float32) -> Operator:
        from .packed import PackedOperator

        return PackedOperator(self.shape, self.bits, dtype)


def bernoulli(shape: tuple[int, int], count: int, rng: np.random.Generator) -> BinaryPatterns:
    """Each mirror is on or off by a fair coin."""
    n_bytes = -(-shape[0] * shape[1] // 8)
    check_bytes(f"{count} Bernoulli patterns of {shape[0]}×{shape[1]}", count * n_bytes, NO_MATRIX)
    return BinaryPatterns(shape, rng.integers(0, 256, (count, n_bytes), np.uint8))
