"""The centred orthonormal FFT, and Cartesian multi-coil encoding as an operator."""

from collections.abc import Callable

import numpy as np
import scipy.fft

from ..jit import kernel
from ..operators import Operator
from .fused import FusedNormal

AXES = (-2, -1)


def to_kspace(images: np.ndarray) -> np.ndarray:
    """Transform the last two axes. Index n // 2 is the origin, in both domains."""
    return np.fft.fftshift(scipy.fft.fft2(np.fft.ifftshift(images, AXES), norm="ortho"), AXES)


def to_image(kspace: np.ndarray) -> np.ndarray:
    """Invert `to_kspace`."""
    return np.fft.fftshift(scipy.fft.ifft2(np.fft.ifftshift(kspace, AXES), norm="ortho"), AXES)


def _in_place(transform: Callable[..., np.ndarray], values: np.ndarray) -> None:
    result = transform(values, norm="ortho", overwrite_x=True)
    if not np.may_share_memory(result, values):  # SciPy's own backend works in place; another may not
        values[...] = result


@kernel
def _spread(sensitivity: np.ndarray, image: np.ndarray, coil: np.ndarray) -> None:
    """coil = sensitivity · image. Only `coil` interleaves real and imaginary parts, as the FFT needs."""
    s_re, s_im, re, im = sensitivity[0], sensitivity[1], image[0], image[1]
    for i in range(re.size):
        coil[2 * i] = s_re[i] * re[i] - s_im[i] * im[i]
        coil[2 * i + 1] = s_re[i] * im[i] + s_im[i] * re[i]
    for p in range(2, len(image), 2):
        s_re, s_im, re, im = sensitivity[p], sensitivity[p + 1], image[p], image[p + 1]
        for i in range(re.size):
            coil[2 * i] += s_re[i] * re[i] - s_im[i] * im[i]
            coil[2 * i + 1] += s_re[i] * im[i] + s_im[i] * re[i]


@kernel
def _collect(sensitivity: np.ndarray, coil: np.ndarray, image: np.ndarray) -> None:
    """image += conj(sensitivity) · coil."""
    for p in range(0, len(image), 2):
        s_re, s_im, re, im = sensitivity[p], sensitivity[p + 1], image[p], image[p + 1]
        for i in range(re.size):
            re[i] += s_re[i] * coil[2 * i] + s_im[i] * coil[2 * i + 1]
            im[i] += s_re[i] * coil[2 * i + 1] - s_im[i] * coil[2 * i]


class CartesianOperator(Operator):
    """x → `to_kspace(maps · x)[:, mask]`, for complex maps of shape (coils, rows, cols).

    Maps of shape (sets, coils, rows, cols) take one complex image for each set, and sum over the sets.
    The FFT runs unshifted and in place, one coil at a time so that it stays in cache. Centring only
    moves the samples and turns their phase, and the phase cancels in the normal operator.
    """

    def __init__(self, maps: np.ndarray, mask: np.ndarray) -> None:
        maps = maps.reshape(-1, *maps.shape[-3:]).swapaxes(0, 1)
        self._fused = FusedNormal(maps, mask) if FusedNormal.suits(maps) else None
        coils, sets = maps.shape[:2]
        super().__init__((2 * sets, *mask.shape), (coils, int(mask.sum())), maps.dtype)
        self._maps = np.stack([maps.real, maps.imag], axis=2).reshape(coils, 2 * sets, -1)
        self._maps = np.ascontiguousarray(self._maps)
        self._mask = np.repeat(np.fft.ifftshift(mask).ravel(), 2).astype(self.dtype)
        self._coil = np.empty(mask.shape, maps.dtype)
        self._interleaved = self._coil.reshape(-1).view(self.dtype)

        shape = np.array(mask.shape)
        frequencies = np.argwhere(mask) - shape // 2
        self._places = np.ravel_multi_index(tuple((frequencies % shape).T), mask.shape)
        self._turn = np.exp(2j * np.pi * (frequencies * (shape // 2) / shape).sum(axis=1)).astype(maps.dtype)

    def _forward(self, image: np.ndarray, out: np.ndarray) -> None:
        for sensitivity, samples in zip(self._maps, out, strict=True):
            self._encode(sensitivity, image)
            np.take(self._coil, self._places, out=samples)
        out *= self._turn

    def _adjoint(self, data: np.ndarray, out: np.ndarray) -> None:
        out.fill(0)
        for sensitivity, samples in zip(self._maps, data, strict=True):
            self._coil.fill(0)
            self._coil.reshape(-1)[self._places] = samples * self._turn.conj()
            self._decode(sensitivity, out)

    def _normal(self, image: np.ndarray, out: np.ndarray) -> None:
        if self._fused is not None:
            self._fused(image, out)
            return
        out.fill(0)
        for sensitivity in self._maps:
            self._encode(sensitivity, image)
            self._interleaved *= self._mask
            self._decode(sensitivity, out)

    def _encode(self, sensitivity: np.ndarray, image: np.ndarray) -> None:
        _spread(sensitivity, image.reshape(len(image), -1), self._interleaved)
        _in_place(scipy.fft.fft2, self._coil)

    def _decode(self, sensitivity: np.ndarray, out: np.ndarray) -> None:
        _in_place(scipy.fft.ifft2, self._coil)
        _collect(sensitivity, self._interleaved, out.reshape(len(out), -1))

    def _norm(self) -> float:
        """Gershgorin's bound on each pixel's Gram matrix, which is exact for orthogonal sets of maps."""
        if self._maps.shape[1] == 2:
            return float(np.einsum("cpi,cpi->i", self._maps, self._maps).max()) ** 0.5
        maps = self._maps[:, ::2] + 1j * self._maps[:, 1::2]
        return float(np.abs(np.einsum("csi,cti->sti", maps.conj(), maps)).sum(axis=1).max()) ** 0.5
