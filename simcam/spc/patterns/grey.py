"""Patterns with grey levels, stored in full."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy.typing import DTypeLike

from scenes.errors import InputError, finite_array

from ...operators import Matrix, Operator
from ...runtime.limits import check_bytes
from ...runtime.mapped import blocks
from .base import Patterns, check_magnitude
from .binary import NO_MATRIX

DEFAULT_GRAIN = 2.0
BRIGHTEST_GRAIN = 7  # times the mean; a thousandth of the pixels are brighter, and are shown as white


@dataclass(frozen=True, eq=False)
class GreyPatterns(Patterns):
    """`values` is the (count, rows, cols) stack itself."""

    encoding: ClassVar[str] = "values"
    listed: ClassVar[tuple[str, ...]] = ("values",)

    values: np.ndarray

    def __post_init__(self) -> None:
        super().__post_init__()
        if finite_array("the pattern stack", self.values).shape[1:] != self.shape:
            raise InputError(f"patterns of shape {self.values.shape[1:]} do not fit an image of {self.shape}")
        check_magnitude("the pattern stack", self.values)

    @property
    def is_grey(self) -> bool:
        return True

    def frame(self, index: int) -> np.ndarray:
        return self.values[index]

    def light(self, image: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        lit = np.concatenate([np.tensordot(block, image.astype(float)) for block in blocks(self.values)])
        return lit, image.sum(dtype=float) - lit

    def operator(self, dtype: DTypeLike = np.float32) -> Operator:
        return Matrix(self.values.reshape(len(self), -1), self.shape, dtype)


@dataclass(frozen=True, eq=False)
class LevelPatterns(Patterns):
    """`levels` is a (count, rows, cols) stack of bytes: eight bit planes, with 255 fully on."""

    encoding: ClassVar[str] = "levels"
    listed: ClassVar[tuple[str, ...]] = ("levels",)

    levels: np.ndarray

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.levels.dtype != np.uint8 or self.levels.shape[1:] != self.shape:
            raise InputError(f"grey levels must be a uint8 stack of patterns of shape {self.shape}")

    @property
    def is_grey(self) -> bool:
        return True

    def frame(self, index: int) -> np.ndarray:
        return self.levels[index] / 255

    def signed_operator(self, dtype: DTypeLike = np.float32) -> Operator:
        from .bytewise import BytewiseOperator

        return BytewiseOperator(self.levels, dtype)


def gaussian(shape: tuple[int, int], count: int, rng: np.random.Generator) -> LevelPatterns:
    """Independent normal levels about mid-grey, with black and white three standard deviations away."""
    check_bytes(f"{count} Gaussian patterns of {shape[0]}×{shape[1]}", count * shape[0] * shape[1], NO_MATRIX)
    levels = np.empty((count, *shape), np.uint8)
    for pattern in levels:
        pattern[:] = (128 + 42.5 * rng.standard_normal(shape, np.float32)).clip(0, 255)
    return LevelPatterns(shape, levels)


def speckle(
    shape: tuple[int, int], count: int, rng: np.random.Generator, grain: float = DEFAULT_GRAIN
) -> LevelPatterns:
    """The intensity of a random field behind a round pupil, which passes half a cycle in one `grain`."""
    from scipy.fft import ifft2

    check_bytes(f"{count} speckle patterns of {shape[0]}×{shape[1]}", count * shape[0] * shape[1], NO_MATRIX)
    pupil = np.hypot(np.fft.fftfreq(shape[0])[:, None], np.fft.fftfreq(shape[1])) <= 0.5 / grain
    if (n_waves := int(pupil.sum())) == 1 < pupil.size:
        raise InputError(f"grains of {grain:g} pixels leave an image of {shape} evenly lit; use smaller ones")
    levels, waves = np.empty((count, *shape), np.uint8), np.zeros(shape, np.complex64)
    for pattern in levels:
        waves[pupil] = rng.standard_normal(2 * n_waves, np.float32).view(np.complex64)
        intensity = np.abs(ifft2(waves, norm="forward")) ** 2 / (2 * n_waves)
        pattern[:] = np.rint(255 / BRIGHTEST_GRAIN * intensity).clip(0, 255)
    return LevelPatterns(shape, levels)
