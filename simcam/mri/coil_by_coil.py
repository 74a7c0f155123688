"""Cartesian encoding through `scipy.fft`, for any size and precision, one cached coil at a time."""

from collections.abc import Callable

import numpy as np
import scipy.fft

from ..runtime.jit import kernel


def _in_place(transform: Callable[..., np.ndarray], values: np.ndarray, axes: tuple[int, ...]) -> None:
    result = transform(values, axes=axes, norm="ortho", overwrite_x=True)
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


class CoilByCoil:
    """`CartesianOperator` describes the arguments."""

    def __init__(self, maps: np.ndarray, mask: np.ndarray, places: np.ndarray, turn: np.ndarray) -> None:
        coils, sets = maps.shape[:2]
        self._maps = np.ascontiguousarray(
            np.stack([maps.real, maps.imag], axis=2).reshape(coils, 2 * sets, -1)
        )
        self._mask = np.repeat(mask.ravel(), 2).astype(self._maps.dtype)
        self._filtered = (
            (1,) if (mask == mask[0]).all() else (0, 1)
        )  # down whole columns the transform cancels
        self._coil = np.empty(mask.shape, maps.dtype)
        self._interleaved = self._coil.reshape(-1).view(self._maps.dtype)
        self._places, self._turn = np.ravel_multi_index(tuple(places.T), mask.shape), turn

    def forward(self, image: np.ndarray, out: np.ndarray) -> None:
        for sensitivity, samples in zip(self._maps, out, strict=True):
            self._encode(sensitivity, image)
            np.take(self._coil, self._places, out=samples)
        out *= self._turn

    def adjoint(self, data: np.ndarray, out: np.ndarray, images: np.ndarray | None = None) -> None:
        out.fill(0)
        for coil, (sensitivity, samples) in enumerate(zip(self._maps, data, strict=True)):
            self._coil.fill(0)
            self._coil.reshape(-1)[self._places] = samples * self._turn.conj()
            self._decode(sensitivity, out)
            if images is not None:
                images[coil] = self._coil

    def normal(self, image: np.ndarray, out: np.ndarray) -> None:
        out.fill(0)
        for sensitivity in self._maps:
            self._encode(sensitivity, image, self._filtered)
            self._interleaved *= self._mask
            self._decode(sensitivity, out, self._filtered)

    def _encode(self, sensitivity: np.ndarray, image: np.ndarray, axes: tuple[int, ...] = (0, 1)) -> None:
        _spread(sensitivity, image.reshape(len(image), -1), self._interleaved)
        _in_place(scipy.fft.fftn, self._coil, axes)

    def _decode(self, sensitivity: np.ndarray, out: np.ndarray, axes: tuple[int, ...] = (0, 1)) -> None:
        _in_place(scipy.fft.ifftn, self._coil, axes)
        _collect(sensitivity, self._interleaved, out.reshape(len(out), -1))
