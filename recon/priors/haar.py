"""Shift-invariant Haar sparsity, for scenes of flat areas with sharp edges."""

import numpy as np

from ..kernels.haar import analyse_blocks, synthesise_blocks
from .orthogonal import LEVELS

COARSER = 0.35  # each level's threshold over the last; noise halves, and coarse details are less sparse


class InvariantHaar:
    """The garrote in a periodic, undecimated Haar frame, on the three details of each place together."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self._means, self._new_means = np.empty((2, LEVELS, *shape), np.float32)
        self._kept = np.empty((LEVELS, *shape[1:]), np.float32)

    def __call__(self, image: np.ndarray, threshold: float, out: np.ndarray, level: int = 0) -> None:
        means, kept = self._means[level], self._kept[level]
        analyse_blocks(image, 2**level, threshold, means, kept)
        new_means = means
        if level + 1 < LEVELS:
            self(means, COARSER * threshold, new_means := self._new_means[level], level + 1)
        synthesise_blocks(image, 2**level, means, kept, new_means, out)
