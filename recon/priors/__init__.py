"""What images are expected to look like, each as a shrinkage step on float32 (planes, rows, cols)."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

Shrink = Callable[[np.ndarray, float, np.ndarray], None]  # (image, threshold, out)


class Series(NamedTuple):
    """What planes hold, slowest first: frames, channels, sets of coil maps, and real and imaginary parts.

    Frames `share_centre` if each has the centre of k-space, and so needs the others only for its detail.
    """

    frames: int = 1
    channels: int = 1
    is_complex: bool = False
    share_centre: bool = False

    @property
    def images(self) -> int:
        return self.frames * self.channels
