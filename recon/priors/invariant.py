"""Shift-invariant wavelet sparsity, adapted to each coefficient's neighbourhood."""

import numpy as np

from simcam.runtime.threads import share, workers_for

from ..kernels.framelet import Rings, make_rings, shrink_rows
from ..kernels.pyramid import add_doubled, halve

GRAIN = 40_000  # values a thread; with fewer, moving the image between caches costs more than it saves
COARSE_COST = 0.5  # time of the coarse scales over that of the finest
MAX_SCALES = 5
SMALLEST_SIDE = 8
COARSER = 0.22  # each scale's threshold over that of the scale before
# A detail's energy is capped, or strong ones would go unpenalised, and data that defy the model could grow
# without bound. A low cap blurs the edges of noisy images, but it forgives a noise level that is too low,
# as a camera's can be. k-space shows its noise well.
REAL_CAP, COMPLEX_CAP = 0.5, 4.0


class InvariantWavelet:
    """Shrinkage in an undecimated spline frame, at each scale of a smooth pyramid.

    The finest scale does most of the work and is exactly shift-invariant. The coarser ones remove strong
    noise and speed up convergence; decimating them costs a third more, where dilating would cost five times.
    """

    def __init__(self, shape: tuple[int, ...], is_complex: bool = False) -> None:
        """Two planes are always of a complex image. Others are if they are components of complex ones."""
        planes, rows, cols = shape
        self._cap = COMPLEX_CAP if is_complex or planes == 2 else REAL_CAP
        workers = workers_for(planes * rows * cols, GRAIN)
        # The last thread also takes the coarse scales, so it gets fewer rows of the finest.
        each = rows * (1 + COARSE_COST) / workers
        self._cuts = [min(rows, round(each * index)) for index in range(workers)] + [rows]
        self._finest = [make_rings(planes, cols) for _ in range(workers)]
        self._line = np.empty(cols + 4, np.float32)
        self._coarse: list[tuple[np.ndarray, np.ndarray, Rings]] = []
        while len(self._coarse) + 1 < MAX_SCALES and max(rows, cols) >= 2 * SMALLEST_SIDE:
            rows, cols = (rows + 1) // 2, (cols + 1) // 2
            smaller, correction = np.empty((2, planes, rows, cols), np.float32)
            self._coarse.append((smaller, correction, make_rings(planes, cols)))

    def __call__(self, image: np.ndarray, threshold: float, out: np.ndarray) -> None:
        def work(index: int) -> None:
            start, stop = self._cuts[index : index + 2]
            shrink_rows(image, threshold, self._cap, 1.0, out, start, stop, self._finest[index])
            if index == len(self._finest) - 1:
                self._correct(image, threshold, 0)

        share(work, len(self._finest))
        if self._coarse:
            add_doubled(self._coarse[0][1], out, self._line)

    def _correct(self, finer: np.ndarray, threshold: float, scale: int) -> None:
        """Find the correction that this coarse scale, and those beyond it, add to `finer`."""
        if scale < len(self._coarse):
            smaller, correction, rings = self._coarse[scale]
            halve(finer, smaller, self._line)
            shrink_rows(smaller, threshold * COARSER, self._cap, 0.0, correction, 0, smaller.shape[1], rings)
            self._correct(smaller, threshold * COARSER, scale + 1)
            if scale + 1 < len(self._coarse):
                add_doubled(self._coarse[scale + 1][1], correction, self._line)
