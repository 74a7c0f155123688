"""Estimated coil sensitivities, kept on a coarse grid because they are smooth and a stack has many."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from scenes.errors import InputError, finite_array
from scenes.scene import as_grid
from simcam.mri.fields import separable
from simcam.mri.imaging import root_sum_of_squares

SUPPORT = 0.75  # further sets end where ESPIRiT's eigenvalue is lower; the first set is never cropped
PARALLEL = 1e-3  # of a set that lies in the span of the earlier ones, only rounding is left


@dataclass(frozen=True, eq=False, repr=False)
class CoilMaps:
    """`np.asarray` gives the maps as ([slices,] [sets,] coils, *grid), of unit root sum of squares.

    Attributes:
        vectors: (slices, sets, coils, *coarse grid), from the first pixel to the last.
        eigenvalues: (slices, sets, *coarse grid), over the largest. A set that a slice does not need has
            zeros.
        grid: the ([planes,] rows, cols) on which the image is solved.
    """

    vectors: np.ndarray
    eigenvalues: np.ndarray
    grid: tuple[int, ...]

    def __post_init__(self) -> None:
        """They may come from a file."""
        object.__setattr__(self, "grid", as_grid(tuple(np.ravel(self.grid).tolist())))
        shape = finite_array("the coil maps", self.vectors, allow_complex=True).shape
        if (
            self.vectors.dtype != np.complex64
            or len(shape) != 3 + len(self.grid)
            or self.eigenvalues.shape != shape[:2] + shape[3:]
        ):
            raise InputError("the stored coil maps are damaged; reconstruct their acquisition again")

    @property
    def shape(self) -> tuple[int, ...]:
        slices, sets, coils = self.vectors.shape[:3]
        return (*[slices] * (slices > 1), *[sets] * (sets > 1), coils, *self.grid)

    def __repr__(self) -> str:
        return f"CoilMaps(shape={self.shape})"

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> np.ndarray:
        maps = [self.of_slice(index, self.vectors.shape[1]) for index in range(len(self.vectors))]
        return np.asarray(maps, dtype).reshape(self.shape)

    def __getitem__(self, index: Any) -> Any:
        return np.asarray(self)[index]

    def of_slice(self, index: int, sets: int, mix: np.ndarray | None = None) -> np.ndarray:
        """The first `sets` maps on the whole grid, of the virtual coils that `mix` makes if it is given."""
        vectors = self.vectors[index, :sets]
        if mix is not None:
            vectors = np.moveaxis(np.tensordot(mix, vectors, (1, 1)), 0, 1)
        matrices = list(map(_interpolation, vectors.shape[2:], self.grid))
        maps = separable(vectors, matrices)
        if len(maps) > 1:
            maps[1:] *= (separable(self.eigenvalues[index, 1:sets].astype("f4"), matrices) >= SUPPORT)[
                :, None
            ]
        return orthonormalised(maps)


def orthonormalised(maps: np.ndarray) -> np.ndarray:
    """Apply Gram–Schmidt to (sets, coils, *grid) at each pixel, in place. Zero stays zero."""
    for count, own in enumerate(maps):
        least = PARALLEL * root_sum_of_squares(own) if count else 0
        for earlier in maps[:count]:
            own -= earlier * (earlier.conj() * own).sum(axis=0)
        length = root_sum_of_squares(own)
        own *= (length > least) / length.clip(min=1e-18)
    return maps


def coarse_positions(count: int, side: int) -> np.ndarray:
    """The pixels at which an axis's coarse values lie."""
    return np.linspace(0, side - 1, count)


@lru_cache(maxsize=8)
def _interpolation(count: int, side: int) -> np.ndarray:
    positions = coarse_positions(count, side)
    step = positions[1] if count > 1 else side
    return (1 - np.abs(np.arange(side)[:, None] - positions) / step).clip(min=0).astype(np.float32)
