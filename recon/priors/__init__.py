"""What images are expected to look like, each as a shrinkage step on float32 (planes, rows, cols)."""

from collections.abc import Callable

import numpy as np

Shrink = Callable[[np.ndarray, float, np.ndarray], None]  # (image, threshold, out)
