"""What every pattern sequence offers."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy.typing import DTypeLike

from scenes.scene import as_shape

from ...operators import Affine, Operator


@dataclass(frozen=True, eq=False)
class Patterns(ABC):
    """A sequence of patterns P in display order, without their complements.

    The fields are exactly what the file stores. They are validated here because kernels index with them.
    """

    encoding: ClassVar[str]

    shape: tuple[int, int]

    def __post_init__(self) -> None:
        object.__setattr__(self, "shape", as_shape(self.shape))

    @property
    def n_pixels(self) -> int:
        return self.shape[0] * self.shape[1]

    @abstractmethod
    def __len__(self) -> int: ...

    @abstractmethod
    def frame(self, index: int) -> np.ndarray:
        """Return one pattern as a (rows, cols) array."""

    def operator(self, dtype: DTypeLike = np.float32) -> Operator:
        """The map x → P·x. A subclass provides this or `signed_operator`."""
        return Affine(self.signed_operator(dtype), 0.5, 0.5)

    def signed_operator(self, dtype: DTypeLike = np.float32) -> Operator:
        """The map x → (2P − 1)·x: each pattern's reading less that of its complement."""
        return Affine(self.operator(dtype), 2.0, -1.0)
