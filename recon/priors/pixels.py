"""Sparsity in the pixels themselves, for points on an even background."""

import numpy as np

from ..kernels.updates import garrote

ENOUGH = 1000  # pixels give the background to a twentieth of the noise


def few_pixels(image: np.ndarray, threshold: float, out: np.ndarray) -> None:
    """The garrote on each pixel's departure from the background, which is the median."""
    level = background(image)
    np.subtract(image, level, out=out)
    garrote(out.reshape(len(out), -1), 0, threshold)
    out += level


def background(image: np.ndarray) -> np.ndarray:
    """Each plane's median, shaped to broadcast against the image."""
    pixels = image.reshape(len(image), -1)
    some = pixels[:, :: pixels.shape[1] // ENOUGH | 1]
    return np.partition(some, some.shape[1] // 2)[:, some.shape[1] // 2, None, None]
