"""The centred orthonormal FFT, and Cartesian multi-coil encoding as an operator."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy.fft

from ..operators import Operator
from ..runtime.sharing import shared
from .coil_by_coil import CoilByCoil
from .fused import FusedCoils

AXES = (-2, -1)


def to_kspace(images: np.ndarray, axes: Sequence[int] = AXES) -> np.ndarray:
    """Transform the last two axes, or others. Index n // 2 is the origin, in both domains."""
    return np.fft.fftshift(scipy.fft.fftn(np.fft.ifftshift(images, axes), axes=axes, norm="ortho"), axes)


def to_image(kspace: np.ndarray, axes: Sequence[int] = AXES) -> np.ndarray:
    """Invert `to_kspace`."""
    return np.fft.fftshift(scipy.fft.ifftn(np.fft.ifftshift(kspace, axes), axes=axes, norm="ortho"), axes)


@dataclass(frozen=True, eq=False)
class _Unshifted:
    mask: np.ndarray
    places: np.ndarray
    turn: np.ndarray


@shared
def unshifted(mask: np.ndarray, dtype: np.dtype) -> _Unshifted:
    shape = np.array(mask.shape)
    frequencies = np.argwhere(mask) - shape // 2
    turn = np.exp(2j * np.pi * (frequencies * (shape // 2) / shape).sum(axis=1)).astype(dtype)
    return _Unshifted(np.fft.ifftshift(mask), frequencies % shape, turn)


class CartesianOperator(Operator):
    """x → `to_kspace(maps · x)[:, mask]`, for complex maps of shape (coils, rows, cols).

    Maps of shape (sets, coils, rows, cols) take one complex image for each set, and sum over the sets.
    If they are known to be `orthonormal` at each pixel, the norm need not be found.

    The work is done by one of two engines, which run the FFT unshifted: centring only moves the samples
    and turns their phase. They take the maps as (coils, sets, rows, cols), the unshifted mask, each
    sample's (row, col) place in it, and each sample's turn.
    """

    def __init__(self, maps: np.ndarray, mask: np.ndarray, *, orthonormal: bool = False) -> None:
        self._maps = maps = maps.reshape(-1, *maps.shape[-3:]).swapaxes(0, 1)
        super().__init__((2 * maps.shape[1], *mask.shape), (len(maps), int(mask.sum())), maps.dtype)
        self._known_norm = 1.0 if orthonormal else None
        self._sampling = unshifted(mask, maps.dtype)  # held, so that images with one mask share it
        engine = FusedCoils if FusedCoils.suits(maps) else CoilByCoil
        self._engine = engine(maps, self._sampling.mask, self._sampling.places, self._sampling.turn)

    def coil_images(self, data: np.ndarray) -> np.ndarray:
        """Each coil's zero-filled image of the data, which the adjoint passes through."""
        images = np.empty((len(data), *self.image_shape[1:]), self.data_dtype)
        self._engine.adjoint(
            np.ascontiguousarray(data, self.data_dtype), np.empty(self.image_shape, self.dtype), images
        )
        return images

    def _forward(self, image: np.ndarray, out: np.ndarray) -> None:
        self._engine.forward(image, out)

    def _adjoint(self, data: np.ndarray, out: np.ndarray) -> None:
        self._engine.adjoint(data, out)

    def _normal(self, image: np.ndarray, out: np.ndarray) -> None:
        self._engine.normal(image, out)

    def _norm(self) -> float:
        return largest_gain(self._maps)


def largest_gain(maps: np.ndarray) -> float:
    """Gershgorin's bound for (coils, sets, *grid) maps, which is exact for orthogonal sets."""
    gram = sum(coil.conj()[:, None] * coil for coil in maps)
    return float(np.abs(gram).sum(axis=1).max()) ** 0.5
