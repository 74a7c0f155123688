"""Convex shift-invariant wavelet sparsity, for the constrained forms, which need a true proximal map."""

import numpy as np


class HaarFrameL1:
    """The proximal map of the ℓ1 norm of the details in a periodic, two-level, undecimated Haar frame.

    As for total variation, each call resumes the dual ascent where the last one stopped.
    """

    WEIGHTS = (1.0, 0.25)  # coarse details are the larger and less sparse

    def __init__(self, shape: tuple[int, ...], steps: int = 2) -> None:
        self._dual = np.zeros((len(self.WEIGHTS), 3, *shape), np.float32)
        self._pull = np.zeros(shape, np.float32)  # the dual's synthesis
        self._steps = steps

    def __call__(self, image: np.ndarray, threshold: float, out: np.ndarray) -> None:
        for _ in range(self._steps):
            smooth = (image / threshold - self._pull) * 1.5  # a tight frame allows any step below 2
            for level, (dual, weight) in enumerate(zip(self._dual, self.WEIGHTS, strict=True)):
                low, high = _split(smooth, 2**level, 1)
                smooth, *details = *_split(low, 2**level, 2), *_split(high, 2**level, 2)
                for band, detail in zip(dual, details, strict=True):
                    band += detail
                    band *= weight / np.maximum(np.sqrt(np.square(band).sum(axis=0)), weight)
            self._pull.fill(0)
            for level, (across, down, both) in reversed(list(enumerate(self._dual))):
                low, high = _merge(self._pull, across, 2**level, 2), _merge(down, both, 2**level, 2)
                self._pull = _merge(low, high, 2**level, 1)
        np.subtract(image, threshold * self._pull, out=out)


def _split(planes: np.ndarray, gap: int, axis: int) -> tuple[np.ndarray, np.ndarray]:
    low = 0.5 * (planes + np.roll(planes, gap, axis))
    return low, planes - low


def _merge(low: np.ndarray, high: np.ndarray, gap: int, axis: int) -> np.ndarray:
    """The transpose of `_split`."""
    return 0.5 * (low + high + np.roll(low - high, -gap, axis))
