"""Non-Cartesian encoding through FINUFFT: the transform, density compensation and the operator."""

from typing import Any

import finufft
import numpy as np

from ..operators import Operator, to_complex
from ..runtime.sharing import shared
from ..runtime.threads import thread_count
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

    def adjoint(self, samples: np.ndarray) -> np.ndarray:
        return self._plan.execute_adjoint(np.ascontiguousarray(samples, self._dtype)) * self._scale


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
    mass = float(spreader.adjoint(weights).real.sum(dtype=float)) / len(points)
    for _ in range(DENSITY_STEPS):
        weights /= spreader.forward(spreader.adjoint(weights)).real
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
    """The gains of a few patches, from the centre outwards."""
    order, gains = np.argsort(np.linalg.norm(points, axis=1)), []
    for share in PATCH_PLACES:
        offsets = points - points[order[int(share * (len(order) - 1))]]
        near = np.logical_and.reduce(np.abs(offsets.T) < PATCH / 2 - 1)
        gains.append(_patch_gain(offsets[near], weights[near]))
    return np.array(gains)


def _patch_gain(offsets: np.ndarray, weights: np.ndarray) -> float:
    """The norm of the weighted transform for samples within PATCH of each other, by power iteration."""
    shape = (PATCH,) * offsets.shape[1]
    nufft = Nufft(offsets, shape, np.dtype(np.complex64), eps=1e-2)
    image, gain = np.random.default_rng(0).standard_normal(shape).astype(np.complex64), 0.0
    for _ in range(PATCH_STEPS):
        image = nufft.adjoint(weights * nufft.forward(image))
        gain = float(np.linalg.norm(image))
        image /= gain or 1
    return gain**0.5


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
