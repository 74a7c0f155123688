"""Non-Cartesian encoding through FINUFFT: the transform, density compensation and the operator."""

from functools import cached_property
from typing import Any

import finufft
import numpy as np
import scipy.fft

from ..operators import Operator, to_complex
from ..runtime.threads import thread_count

DENSITY_STEPS = 12
DENSITY_FINENESS = 1.5  # cells of the spreading grid for each step of Cartesian k-space
POINTS_A_THREAD = 200_000  # with fewer, waking threads costs more than it saves


class Nufft:
    """The centred orthonormal Fourier transform of a `shape` image, at any `points`.

    `points` are (n, 2), in cycles across the image. At whole numbers this is `to_kspace`.
    """

    def __init__(self, points: np.ndarray, shape: tuple[int, ...], dtype: np.dtype, **options: Any) -> None:
        self._dtype, self._scale = dtype, float(np.prod(shape)) ** -0.5
        threads = min(thread_count(), 1 + len(points) // POINTS_A_THREAD)
        # Rounded positions limit the accuracy in proportion to the side; FINUFFT refuses to aim higher.
        options = {"eps": float(np.finfo(dtype).eps) * max(*shape, 12), "nthreads": threads, **options}
        self._plan = finufft.Plan(2, tuple(map(int, shape)), isign=-1, dtype=dtype, showwarn=0, **options)
        angles = 2 * np.pi * ((points / shape + 0.5) % 1 - 0.5)
        self._plan.setpts(*np.ascontiguousarray(angles.T, np.finfo(dtype).dtype))

    def forward(self, image: np.ndarray) -> np.ndarray:
        return self._plan.execute(np.ascontiguousarray(image, self._dtype)) * self._scale

    def adjoint(self, samples: np.ndarray) -> np.ndarray:
        return self._plan.execute_adjoint(np.ascontiguousarray(samples, self._dtype)) * self._scale


def density_weights(points: np.ndarray, shape: tuple[int, int]) -> np.ndarray:
    """The area of k-space that each sample stands for, by the iteration of Pipe and Menon (1999).

    A Cartesian cell has area 1. Samples further apart than the Nyquist distance get no more than about 2.
    """
    # The margin keeps opposite edges of k-space, which the transform joins, from sharing their area.
    grid = tuple(2 * int(DENSITY_FINENESS * side / 2) + 16 for side in shape)
    spreader = Nufft(
        points * DENSITY_FINENESS, grid, np.dtype(np.complex64), eps=1e-3, upsampfac=2, spreadinterponly=1
    )
    weights = np.ones(len(points), np.float32)
    mass = float(spreader.adjoint(weights).real.sum(dtype=float)) / len(points)
    for _ in range(DENSITY_STEPS):
        weights /= spreader.forward(spreader.adjoint(weights)).real
    return weights * np.float32((mass / DENSITY_FINENESS) ** 2)


class NonCartesianOperator(Operator):
    """x → √weights · `Nufft(points).forward(maps · x)`, for maps of shape ([sets,] coils, rows, cols).

    The normal operator is a convolution, so it runs as plain FFTs on a doubled grid (Toeplitz embedding).
    """

    def __init__(self, maps: np.ndarray, points: np.ndarray, weights: np.ndarray) -> None:
        self._maps = np.ascontiguousarray(maps.reshape(-1, *maps.shape[-3:]).swapaxes(0, 1))
        coils, sets, rows, cols = self._maps.shape
        super().__init__((2 * sets, rows, cols), (coils, len(points)), maps.dtype)
        self._points, self._roots = points, np.sqrt(weights).astype(self.dtype)
        self._nufft = Nufft(points, (rows, cols), self.data_dtype)

    def _forward(self, image: np.ndarray, out: np.ndarray) -> None:
        images = to_complex(image)
        for sensitivity, samples in zip(self._maps, out, strict=True):
            np.multiply(self._nufft.forward((sensitivity * images).sum(axis=0)), self._roots, out=samples)

    def _adjoint(self, data: np.ndarray, out: np.ndarray) -> None:
        out.fill(0)
        for sensitivity, samples in zip(self._maps, data, strict=True):
            _collect(sensitivity, self._nufft.adjoint(samples * self._roots), out)

    def _normal(self, image: np.ndarray, out: np.ndarray) -> None:
        images = to_complex(image)
        out.fill(0)
        for sensitivity in self._maps:
            _collect(sensitivity, self._convolve((sensitivity * images).sum(axis=0)), out)

    def _convolve(self, image: np.ndarray) -> np.ndarray:
        """One axis at a time, so that the padding's rows of zeros are never transformed."""
        (rows, cols), (tall, wide), workers = image.shape, self._spectrum.shape, thread_count()
        padded = scipy.fft.fft(scipy.fft.fft(image, tall, 0, workers=workers), wide, 1, workers=workers)
        padded *= self._spectrum
        padded = scipy.fft.ifft(padded, axis=1, overwrite_x=True, workers=workers)[:, :cols]
        return scipy.fft.ifft(padded, axis=0, overwrite_x=True, workers=workers)[:rows]

    @cached_property
    def _spectrum(self) -> np.ndarray:
        """The transform of the point-spread function, which is real."""
        shape = np.array(self.image_shape[1:])
        doubled = tuple(scipy.fft.next_fast_len(2 * int(side) - 1) for side in shape)
        spread = Nufft(self._points * doubled / shape, doubled, self.data_dtype).adjoint(self._roots**2)
        scale = float(np.prod(doubled) ** 0.5 / shape.prod())
        return scipy.fft.fft2(np.fft.ifftshift(spread), workers=thread_count()).real * scale


def _collect(sensitivity: np.ndarray, coil: np.ndarray, out: np.ndarray) -> None:
    images = sensitivity.conj() * coil
    out[::2] += images.real
    out[1::2] += images.imag
