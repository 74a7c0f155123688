"""Shift-invariant wavelet sparsity, adapted to each coefficient's neighbourhood."""

import numpy as np

from simcam.runtime.threads import map_in_order, workers_for

from ..kernels.framelet import make_rings, shrink_rows, shrink_scales
from ..kernels.pyramid import add_doubled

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
        self._starts = [min(rows, round(each * index)) for index in range(workers)]
        self._rings = [make_rings(planes, cols) for _ in range(workers)]
        self._line = np.empty(cols + 4, np.float32)
        # The kernel takes MAX_SCALES whatever the size, so that it is compiled once.
        sides = -(np.negative([rows, cols]) // 2 ** np.arange(MAX_SCALES)[:, None])
        self._factors = COARSER ** np.arange(1 + (sides[:-1].max(axis=1) >= 2 * SMALLEST_SIDE).sum())
        smaller, corrections = (
            tuple(np.empty((planes, *each), np.float32) for each in sides[1:]) for _ in range(2)
        )
        self._pyramid = smaller, corrections

    def __call__(self, image: np.ndarray, threshold: float, out: np.ndarray) -> None:
        def work(index: int) -> None:
            start, rings = self._starts[index], self._rings[index]
            if rings is self._rings[-1]:
                shrink_scales(image, threshold * self._factors, self._cap, out, start, self._pyramid, rings)
            else:
                shrink_rows(image, threshold, self._cap, 1.0, out, start, self._starts[index + 1], rings)

        map_in_order(work, len(self._rings))
        if self._starts[-1] and len(self._factors) > 1:
            add_doubled(self._pyramid[1][0], out, self._line)
