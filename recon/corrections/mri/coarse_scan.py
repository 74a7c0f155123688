"""The central samples of one place, as measurements of small images that change smoothly in time."""

import math
from collections.abc import Sequence

import numpy as np
import scipy.fft
import scipy.sparse
from numpy.typing import DTypeLike

from simcam.mri.acquisition import MRIAcquisition

from ...model.mri.kspace import Kspace
from ...model.mri.region import within

SIDES = {2: 48, 3: 20}  # by dimensions; finer detail says little more of smooth maps, and costs much
POINTS_A_PIXEL = 3  # where spokes crowd, further samples cost time and add little
MOST_TERMS = 4  # cosines in time; eight gave no better maps of an inversion recovery


class CoarseScan:
    """From (coils, terms, *grid) images to (coils, n) samples.

    Frame t's image is the sum of the terms, each times `courses[t, term]`. `points` are in cycles across the
    grid, and `frames` gives each one's t. Off the grid the samples are weighted by the root of their density.
    """

    def __init__(
        self,
        points: np.ndarray,
        frames: np.ndarray,
        grid: tuple[int, ...],
        coils: int,
        dtype: DTypeLike = np.complex64,
    ) -> None:
        count = int(frames.max(initial=0)) + 1
        orders = np.arange(min(count, MOST_TERMS))
        # Faster changes are expected to be smaller.
        self.courses = np.cos(np.pi * np.outer(np.arange(count) + 0.5, orders) / count) / (1 + orders)
        self.shape, self.dtype, self.count = (coils, len(orders), *grid), np.dtype(dtype), len(points)
        self._axes, self._nufft = tuple(range(2, 2 + len(grid))), None
        if np.issubdtype(points.dtype, np.integer):
            places = np.ravel_multi_index(tuple(points.T), grid, mode="wrap")
            size, self.weights = math.prod(grid), np.ones(len(points), np.float32)
            factors = np.exp(2j * np.pi * points @ (np.array(grid) // 2 / grid))  # the origin is the middle
        else:
            from simcam.mri.nufft import ROUGH, Nufft, density_weights

            options = {"eps": ROUGH, "upsampfac": 1.25} if self.dtype == np.complex64 else {}
            self._nufft = Nufft(points, grid, self.dtype, n_trans=coils * len(orders), **options)
            places, size = np.arange(len(points)), len(points)
            factors = self.weights = np.sqrt(density_weights(points, grid).clip(max=1))
        entries = (factors[:, None] * self.courses[frames]).astype(self.dtype)
        at = np.arange(len(points)).repeat(len(orders)), (places[:, None] + size * orders).ravel()
        self._pick = scipy.sparse.csr_array((entries.ravel(), at), (len(points), size * len(orders)))
        self._spread = self._pick.conj().T.tocsr()

    def forward(self, images: np.ndarray) -> np.ndarray:
        if self._nufft is None:
            spectra = scipy.fft.fftn(images, axes=self._axes, norm="ortho")
        else:
            spectra = self._nufft.forward(images.reshape(-1, *self.shape[2:]))
        return (self._pick @ spectra.reshape(len(images), -1).T).T

    def adjoint(self, samples: np.ndarray) -> np.ndarray:
        spectra = (self._spread @ samples.T).T
        if self._nufft is None:
            return scipy.fft.ifftn(spectra.reshape(self.shape), axes=self._axes, norm="ortho")
        return self._nufft.adjoint(spectra.reshape(-1, self.count)).reshape(self.shape)


def central_samples(
    kspace: Kspace, frames: Sequence[MRIAcquisition]
) -> tuple[np.ndarray, np.ndarray, np.ndarray, tuple[int, ...]]:
    """Those that a coarse grid holds, with their points, the numbers of their frames, and that grid."""
    grid = tuple(min(side, SIDES[len(kspace.grid)]) for side in kspace.grid)
    samples, points = [], []
    for frame in map(kspace.centred, frames):
        own = frame.positions() if kspace.is_cartesian else kspace.points(frame) * kspace.zoom
        kept = within(own, np.array(grid) / 2 - 0.5 * (np.array(grid) > 1))
        samples.append(frame.samples[:, kept])
        points.append(own[kept])
    numbers = np.arange(len(frames)).repeat([*map(len, points)])
    pooled, kept = np.vstack(points), np.arange(len(numbers))
    if not kspace.is_cartesian:
        from ...model.mri.centre import central

        kept = central(pooled, max(grid), POINTS_A_PIXEL * math.prod(grid))
    return np.hstack(samples)[:, kept], pooled[kept], numbers[kept], grid
