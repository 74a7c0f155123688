"""What images are expected to look like, each as a shrinkage step on float32 (planes, rows, cols)."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

Shrink = Callable[[np.ndarray, float, np.ndarray], None]  # (image, threshold, out)


class Series(NamedTuple):
    """What planes hold, slowest first: frames, channels, sets of coil maps, and real and imaginary parts."""

    frames: int = 1
    channels: int = 1
    is_complex: bool = False

    @property
    def images(self) -> int:
        return self.frames * self.channels
