"""What every pattern sequence offers."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np
from numpy.typing import DTypeLike

from scenes.errors import InputError
from scenes.scene import as_shape

from ...operators import Affine, Operator


@dataclass(frozen=True, eq=False)
class Patterns(ABC):
    """A sequence of patterns P in display order, without their complements.

    The fields are exactly what the file stores. They are validated here because kernels index with them.
    """

    encoding: ClassVar[str]
    listed: ClassVar[tuple[str, ...]]  # the fields that have one entry a pattern
    fills_image: ClassVar[bool] = True  # whether a pattern and its complement light every pixel

    shape: tuple[int, int]

    def __post_init__(self) -> None:
        object.__setattr__(self, "shape", as_shape(self.shape))

    @property
    def n_pixels(self) -> int:
        return self.shape[0] * self.shape[1]

    @property
    def n_measurements(self) -> int:
        """Signed measurements: one a pattern, unless the family spends several patterns on one."""
        return len(self)

    @property
    def is_grey(self) -> bool:
        """Whether a mirror array must show these as bit planes."""
        return False

    @property
    def spans_image(self) -> bool:
        """Whether each pattern reaches across the image, as those of a raster or of blocks do not."""
        return self.fills_image and any(np.count_nonzero(self.frame(at)) > 1 for at in (0, len(self) - 1))

    def __len__(self) -> int:
        return len(getattr(self, self.listed[0]))

    def head(self, count: int) -> Self:
        """Return the first `count` patterns."""
        return self.between(0, count)

    def between(self, start: int, stop: int) -> Self:
        """Return the patterns from `start` up to `stop`."""
        return replace(self, **{name: getattr(self, name)[start:stop] for name in self.listed})

    @abstractmethod
    def frame(self, index: int) -> np.ndarray:
        """Return one pattern as a (rows, cols) array."""

    def complement(self, index: int) -> np.ndarray:
        """Return the frame that follows a pattern in a complementary pair."""
        return 1 - self.frame(index)

    def light(self, image: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the light through each pattern and through each complement, in double precision."""
        lit = self.operator(np.float64).forward(image[None])
        return lit, image.sum(dtype=float) - lit

    def balance(self) -> np.ndarray | None:
        """Weights that even out the operator's singular values, where a family knows them."""
        return None

    def groups(self) -> np.ndarray | None:
        """A label for each pattern, where patterns share their mean within a part of the image only."""
        return None

    def operator(self, dtype: DTypeLike = np.float32) -> Operator:
        """The map x → P·x. A subclass provides this or `signed_operator`."""
        return Affine(self.signed_operator(dtype), 0.5, 0.5)

    def signed_operator(self, dtype: DTypeLike = np.float32) -> Operator:
        """The map from x to each pattern's reading less that of its complement."""
        return Affine(self.operator(dtype), 2.0, -1.0)


def check_indices(what: str, indices: np.ndarray, size: int, *, distinct: int | None = None) -> None:
    """Refuse anything but a list of indices below `size`, and exactly `distinct` different ones if given."""
    whole = isinstance(indices, np.ndarray) and indices.ndim == 1 and indices.dtype.kind in "iu"
    if not whole or not indices.size or indices.min() < 0 or indices.max() >= size:
        raise InputError(f"{what} must be a list of indices from 0 to {size - 1}")
    if distinct is not None:
        used = np.zeros(size, bool)
        used[indices] = True
        if not indices.size == np.count_nonzero(used) == distinct:
            raise InputError(f"{what} must be {distinct} distinct indices")


def check_magnitude(what: str, values: np.ndarray) -> None:
    """Refuse pattern values whose squares would overflow or vanish in single precision."""
    largest = max(abs(float(values.min())), abs(float(values.max())))
    if largest and not 1e-6 <= largest <= 1e6:
        raise InputError(f"the largest value in {what} is {largest:g}; scale it to between 1e-6 and 1e6")


def power_of_two(at_least: int) -> int:
    return 1 << (int(at_least) - 1).bit_length()
