"""Isotropic total variation."""

import numpy as np

from ..kernels.variation import add_divergence, ascend


class TotalVariation:
    """The proximal map of Σ‖∇x‖₂, with forward differences and no wrap-around.

    A few dual steps a call are enough, because each call resumes where the last one stopped. Without
    `resume`, each call may be for another image, and needs more steps.
    """

    def __init__(self, shape: tuple[int, ...], steps: int = 6, *, resume: bool = True) -> None:
        self._dual = np.zeros((2, *shape), np.float32)
        self._line = np.empty(shape[2], np.float32)
        self._steps, self._resume = steps, resume

    def __call__(self, image: np.ndarray, threshold: float, out: np.ndarray) -> None:
        threshold = max(threshold, 1e-12)  # the dual step divides by it
        if not self._resume:
            self._dual.fill(0)
        add_divergence(image, self._dual, threshold, out)
        for _ in range(self._steps):
            ascend(out, self._dual, threshold, self._line)
            add_divergence(image, self._dual, threshold, out)
