"""Patterns of any real values, stored in full."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy.typing import DTypeLike

from scenes.errors import InputError, finite_array

from ...operators import Matrix, Operator
from .base import Patterns


@dataclass(frozen=True, eq=False)
class GreyPatterns(Patterns):
    """`values` is the (count, rows, cols) stack itself."""

    encoding: ClassVar[str] = "values"

    values: np.ndarray

    def __post_init__(self) -> None:
        super().__post_init__()
        if finite_array("the pattern stack", self.values).shape[1:] != self.shape:
            raise InputError(f"patterns of shape {self.values.shape[1:]} do not fit an image of {self.shape}")

    def __len__(self) -> int:
        return len(self.values)

    def frame(self, index: int) -> np.ndarray:
        return self.values[index]

    def operator(self, dtype: DTypeLike = np.float32) -> Operator:
        return Matrix(self.values.reshape(len(self), -1), self.shape, dtype)
