"""Sinusoidal fringes, shifted in phase."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy.typing import DTypeLike

from scenes.errors import InputError, check_integer, finite_array

from ...operators import Operator
from .base import Patterns, check_indices


@dataclass(frozen=True, eq=False)
class FourierPatterns(Patterns):
    """Pattern i is ½ + ½·cos(2π·(down[i]·row / rows + across[i]·col / cols) + phases[i]).

    With `mirrors` above zero, a pixel has that many mirrors and its grey is dithered to a whole number of
    them. The operators stay those of the grey fringes.
    """

    encoding: ClassVar[str] = "fourier"
    listed: ClassVar[tuple[str, ...]] = ("down", "across", "phases")

    down: np.ndarray
    across: np.ndarray
    phases: np.ndarray
    mirrors: int = 0

    def __post_init__(self) -> None:
        super().__post_init__()
        check_indices("Fourier frequencies down", self.down, self.shape[0])
        check_indices("Fourier frequencies across", self.across, self.shape[1] // 2 + 1)
        if not finite_array("the phases", self.phases).shape == self.down.shape == self.across.shape:
            raise InputError("Fourier patterns need one phase and two frequencies each")
        check_integer("mirrors a pixel", self.mirrors, 0, 2**31)

    @property
    def n_measurements(self) -> int:
        """A frequency has a cosine and a sine to measure, however many steps that takes."""
        return int(np.minimum(np.bincount(self._bins), 2).sum())

    @property
    def is_grey(self) -> bool:
        return not self.mirrors

    @property
    def _bins(self) -> np.ndarray:
        return self.down.astype(np.intp) * (self.shape[1] // 2 + 1) + self.across.astype(np.intp)

    def frame(self, index: int) -> np.ndarray:
        rows, cols = (2 * np.pi * np.arange(side) / side for side in self.shape)
        down, across = self.down[index] * rows + self.phases[index], self.across[index] * cols
        if not self.mirrors:
            return 0.5 + 0.5 * np.cos(np.add.outer(down, across))
        from .dither import dither

        return dither(down, across, self.mirrors)

    def light(self, image: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        if not self.mirrors:
            return super().light(image)
        pixels = image.astype(float)
        lit = np.array([np.einsum("ij,ij", self.frame(index), pixels) for index in range(len(self))])
        return lit, pixels.sum() - lit

    def balance(self) -> np.ndarray:
        """A fringe that only alternates, or is flat, has twice the energy of the others."""
        steps = max(2, np.bincount(self._bins).max())
        return np.where(is_real(self.down, self.across, self.shape), min(1, steps**0.5 / 2), 1.0)

    def signed_operator(self, dtype: DTypeLike = np.float32) -> Operator:
        return FourierOperator(self.shape, self._bins, self.phases, dtype)


class FourierOperator(Operator):
    """Products with shifted cosines, by the real FFT. `bins` are flat indices into its half spectrum."""

    def __init__(
        self, shape: tuple[int, int], bins: np.ndarray, phases: np.ndarray, dtype: DTypeLike
    ) -> None:
        super().__init__((1, *shape), bins.shape, dtype)
        complex_dtype = np.result_type(dtype, np.complex64)
        self._spectrum = np.empty((shape[0], shape[1] // 2 + 1), complex_dtype)
        self._bins, self._turns = bins, np.exp(-1j * phases).astype(complex_dtype)
        # The inverse FFT counts twice each column whose mirror image is not stored.
        doubled = 2 * (bins % self._spectrum.shape[1]) % shape[1] != 0
        self._turns_back = (self._turns.conj() / (1 + doubled)).astype(complex_dtype)

    def _forward(self, image: np.ndarray, out: np.ndarray) -> None:
        from scipy.fft import rfft2

        out[:] = (rfft2(image[0]).take(self._bins) * self._turns).real

    def _adjoint(self, data: np.ndarray, out: np.ndarray) -> None:
        from scipy.fft import irfft2

        self._spectrum[:] = 0
        np.add.at(self._spectrum.reshape(-1), self._bins, data * self._turns_back)
        out[0] = irfft2(self._spectrum, out.shape[1:], norm="forward", overwrite_x=True)


def fourier(
    shape: tuple[int, int], count: int, rng: np.random.Generator, phase_steps: int = 4, mirrors: int = 0
) -> FourierPatterns:
    """The lowest frequencies. Four steps are a cosine, a sine and their complements."""
    down, across = np.indices((shape[0], shape[1] // 2 + 1)).reshape(2, -1)
    folded = np.minimum(down, shape[0] - down)
    repeated = (2 * across % shape[1] == 0) & (down != folded)
    order = np.argsort(np.hypot(folded / shape[0], across / shape[1]), kind="stable")
    order = order[~repeated[order]]
    down, across = down[order], across[order]

    unknowns = np.where(is_real(down, across, shape), 1, 2)
    measured = np.diff(np.minimum(np.cumsum(unknowns), count), prepend=0)
    shown = np.where(measured == 2, 3 if phase_steps == 3 else 2, measured)
    step = np.arange(shown.sum()) - np.repeat(np.cumsum(shown) - shown, shown)
    cycles = np.repeat([down, across], shown, axis=1).astype(np.uint32)
    return FourierPatterns(shape, cycles[0], cycles[1], 2 * np.pi / phase_steps * step, mirrors)


def is_real(down: np.ndarray, across: np.ndarray, shape: tuple[int, int]) -> np.ndarray:
    """Whether a frequency is its own mirror image, and so has no sine."""
    return (2 * down.astype(np.intp) % shape[0] == 0) & (2 * across.astype(np.intp) % shape[1] == 0)
