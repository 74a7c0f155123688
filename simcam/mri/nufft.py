"""Non-Cartesian encoding through FINUFFT: the transform, density compensation and the operator."""

import math
from functools import lru_cache
from typing import Any

import finufft
import numpy as np
import scipy.fft

from ..operators import Operator, squared_norm, to_complex
from ..runtime.sharing import shared
from ..runtime.threads import stop_if_abandoned, thread_count
from .fields import separable
from .fourier import largest_gain
from .gridding import GriddedCoils
from .volume_gridding import GriddedVolume

ROUGH = 1e-3
PATCH, PATCH_STEPS = 16, 8  # samples across, and steps of power iteration
SMALL = 64**3  # pixels; the norm of a larger operator is too dear to find on the whole of it
PATCH_PLACES = (0.0, 0.04, 0.15, 0.5)  # shares of the samples that lie nearer the centre
PATCH_MARGIN = 1.09  # the patches mostly come within this; the solver shortens its steps where they do not
DENSITY_STEPS = 8
DENSITY_FINENESS = 1.5  # cells of the spreading grid for each step of Cartesian k-space
POINTS_A_THREAD = 200_000  # with fewer, waking threads costs more than it saves


class Nufft:
    """The centred orthonormal Fourier transform of a `shape` image, at any `points`.

    `points` are (n, 2 or 3), in cycles across the image. At whole numbers this is `to_kspace`.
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

    def adjoint(self, samples: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
        return self._plan.execute_adjoint(np.ascontiguousarray(samples, self._dtype) * self._scale, out)


def toeplitz_spectrum(points: np.ndarray, shape: tuple[int, ...], weights: np.ndarray) -> np.ndarray:
    """`adjoint(weights · forward(x))` is a convolution. This is its spectrum on a doubled grid, to ROUGH.

    Several rows of `weights` give as many spectra.
    """
    doubled, axes = tuple(2 * side for side in shape), range(-len(shape), 0)
    options = {"eps": ROUGH, "upsampfac": 1.25, "n_trans": len(np.atleast_2d(weights))}
    spread = Nufft(2 * points, doubled, np.dtype(np.complex64), **options).adjoint(weights)
    spectrum = scipy.fft.fftn(np.fft.ifftshift(spread, axes), axes=axes).real
    return spectrum * (2 ** len(shape) / math.prod(doubled) ** 0.5)


def toeplitz_normal(spectra: np.ndarray, images: np.ndarray, dimensions: int) -> np.ndarray:
    """Apply that convolution along the last axes, by matrices, which hold the GIL less than FFTs do."""
    forth, back = zip(*map(_padded_dft, images.shape[-dimensions:]), strict=True)
    return separable(separable(images, forth) * spectra, back)


@lru_cache(maxsize=8)
def _padded_dft(side: int) -> tuple[np.ndarray, np.ndarray]:
    """The transform of `side` values and as many zeros, and its inverse, which drops those again."""
    forth = np.fft.fft(np.eye(side, dtype=np.complex64), 2 * side, axis=0)
    return forth, forth.conj().T / (2 * side)


@shared
def density_weights(points: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """The area or volume of k-space that each sample stands for, by the iteration of Pipe and Menon (1999).

    A Cartesian cell has area 1. Samples further apart than the Nyquist distance get no more than about 2.
    """
    # The margin keeps opposite edges of k-space, which the transform joins, from sharing their area.
    grid = tuple(2 * int(DENSITY_FINENESS * side / 2) + 16 for side in shape)
    spreader = Nufft(
        points * DENSITY_FINENESS, grid, np.dtype(np.complex64), eps=1e-3, upsampfac=2, spreadinterponly=1
    )
    weights = np.ones(len(points), np.float32)
    spread = spreader.adjoint(weights)
    mass = float(spread.real.sum(dtype=float)) / len(points)
    for step in range(DENSITY_STEPS):
        stop_if_abandoned()
        weights /= spreader.forward(spreader.adjoint(weights, spread) if step else spread).real
    return weights * np.float32(mass**2 / DENSITY_FINENESS ** len(shape))


class NonCartesianOperator(Operator):
    """x → √weights · `Nufft(points).forward(maps · x)`, for ([sets,] coils, [planes,] rows, cols) maps.

    In single precision it is accurate to about ROUGH, which is far below any scan's noise.
    """

    def __init__(self, maps: np.ndarray, points: np.ndarray, weights: np.ndarray) -> None:
        maps = maps.reshape(-1, *maps.shape[-1 - points.shape[1] :]).swapaxes(0, 1)
        coils, sets, *grid = maps.shape
        super().__init__((2 * sets, *grid), (coils, len(points)), maps.dtype)
        gridded = GriddedCoils if len(grid) == 2 else GriddedVolume
        engine = gridded if maps.dtype == np.complex64 and coils > 1 else _CoilByCoil
        self._engine = engine(maps, points, np.sqrt(weights).astype(self.dtype))
        self._maps, self._points, self._weights = maps, points, weights

    def coil_images(self, data: np.ndarray) -> np.ndarray:
        """Each coil's gridded image of the data, which the adjoint passes through."""
        images = np.empty((len(data), *self.image_shape[1:]), self.data_dtype)
        self._engine.adjoint(data, np.empty(self.image_shape, self.dtype), images)
        return images

    def _norm(self) -> float:
        """A sample interacts only with its neighbours, so small patches of k-space show the largest gain."""
        if min(self.image_shape[1:]) <= 3 * PATCH and self._maps[0, 0].size < SMALL:
            return super()._norm()
        self._patches = _patches(self._points, self._weights)  # held, so that like planes share it
        return PATCH_MARGIN * float(self._patches.max()) * largest_gain(self._maps)

    def _forward(self, image: np.ndarray, out: np.ndarray) -> None:
        self._engine.forward(image, out)

    def _adjoint(self, data: np.ndarray, out: np.ndarray) -> None:
        self._engine.adjoint(data, out)

    def _normal(self, image: np.ndarray, out: np.ndarray) -> None:
        if isinstance(self._engine, _CoilByCoil):
            super()._normal(image, out)
        else:
            self._engine.normal(image, out)


@shared
def _patches(points: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The norms of the weighted transform on a few patches, from the centre outwards, by power iteration."""
    shape, axes = (PATCH,) * points.shape[1], np.ascontiguousarray(points.T)
    ranks = (np.array(PATCH_PLACES) * (len(points) - 1)).astype(int)
    middles = points[np.argsort(np.sqrt(np.einsum("an,an->n", axes, axes)))[ranks]]
    members = [np.flatnonzero(np.abs(axes[0] - middle[0]) < PATCH / 2 - 1) for middle in middles]
    near, patch = np.concatenate(members), np.arange(len(middles)).repeat([*map(len, members)])
    inside = (np.abs(points[near] - middles[patch]) < PATCH / 2 - 1).all(axis=1)
    near, patch = near[inside], patch[inside]
    rows = weights[near] * (patch == np.arange(len(middles))[:, None])
    spectra = toeplitz_spectrum(points[near] - middles[patch], shape, rows)
    peaks = spectra.max(axis=tuple(range(1, spectra.ndim)), keepdims=True).clip(min=1e-30)
    spectra /= peaks  # so that the images need no scaling from step to step
    images = before = np.random.default_rng(0).standard_normal((1, *shape)).astype(np.complex64)
    for _ in range(PATCH_STEPS):
        before, images = images, toeplitz_normal(spectra, images, len(shape))
    growth = [squared_norm(new) / (squared_norm(old) or 1) for new, old in zip(images, before, strict=True)]
    return np.sqrt(peaks.ravel() * np.sqrt(growth))


class _CoilByCoil:
    def __init__(self, maps: np.ndarray, points: np.ndarray, factors: np.ndarray) -> None:
        options = {"eps": ROUGH, "upsampfac": 1.25} if maps.dtype == np.complex64 else {}
        self._maps, self._factors = maps, factors
        self._nufft = Nufft(points, maps.shape[2:], maps.dtype, **options)

    def forward(self, image: np.ndarray, out: np.ndarray) -> None:
        images = to_complex(image)
        for sensitivity, samples in zip(self._maps, out, strict=True):
            np.multiply(self._nufft.forward((sensitivity * images).sum(axis=0)), self._factors, out=samples)

    def adjoint(self, data: np.ndarray, out: np.ndarray, images: np.ndarray | None = None) -> None:
        out.fill(0)
        for coil, (sensitivity, samples) in enumerate(zip(self._maps, data, strict=True)):
            image = self._nufft.adjoint(samples * self._factors)
            if images is not None:
                images[coil] = image
            weighted = sensitivity.conj() * image
            out[::2] += weighted.real
            out[1::2] += weighted.imag
