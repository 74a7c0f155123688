"""Shift-invariant wavelet sparsity, adapted to each coefficient's neighbourhood."""

import numpy as np

from ..kernels.framelet import make_rings, shrink_rows
from ..kernels.pyramid import add_doubled, halve

MAX_SCALES = 5
SMALLEST_SIDE = 8
COARSER = 0.22  # each scale's threshold over that of the scale before


class InvariantWavelet:
    """Shrinkage in an undecimated spline frame, at each scale of a smooth pyramid.

    The finest scale does most of the work and is exactly shift-invariant. The coarser ones remove strong
    noise and speed up convergence; decimating them costs a third more, where dilating would cost five times.
    """

    def __init__(self, shape: tuple[int, ...]) -> None:
        planes, rows, cols = shape
        self._rings = [make_rings(planes, cols)]
        self._line = np.empty(cols + 4, np.float32)
        self._coarse: list[np.ndarray] = []
        while len(self._rings) < MAX_SCALES and max(rows, cols) >= 2 * SMALLEST_SIDE:
            rows, cols = (rows + 1) // 2, (cols + 1) // 2
            self._rings.append(make_rings(planes, cols))
            self._coarse.append(np.empty((2, planes, rows, cols), np.float32))

    def __call__(self, image: np.ndarray, threshold: float, out: np.ndarray) -> None:
        self._shrink(image, threshold, out, 0)

    def _shrink(self, image: np.ndarray, threshold: float, out: np.ndarray, scale: int) -> None:
        """The finest scale gives the shrunk image; the others give corrections to add to it."""
        shrink_rows(image, threshold, float(scale == 0), out, 0, image.shape[1], self._rings[scale])
        if scale < len(self._coarse):
            smaller, correction = self._coarse[scale]
            halve(image, smaller, self._line)
            self._shrink(smaller, threshold * COARSER, correction, scale + 1)
            add_doubled(correction, out, self._line)
