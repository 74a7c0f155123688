"""Shrinking whole pixels where an image is weak."""

import numpy as np

from simcam.runtime.jit import kernel


@kernel
def wiener_gain(guide: np.ndarray, threshold: float, image: np.ndarray, line: np.ndarray) -> None:
    """Scale `image` by e / (e + t²), where e sums `guide`'s squares over 3×3. `line` holds cols + 2."""
    rows, cols = guide.shape
    limit = np.float32(max(threshold**2, 1e-30))
    for row in range(rows):
        above, level, below, out = (
            guide[max(row - 1, 0)],
            guide[row],
            guide[min(row + 1, rows - 1)],
            image[row],
        )
        for i in range(cols):
            line[i + 1] = above[i] * above[i] + level[i] * level[i] + below[i] * below[i]
        line[0], line[cols + 1] = line[1], line[cols]
        for i in range(cols):
            energy = line[i] + line[i + 1] + line[i + 2]
            out[i] *= energy / (energy + limit)
