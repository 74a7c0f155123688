"""Shrinking whole pixels where an image is weak."""

import numpy as np

from simcam.runtime.jit import kernel


@kernel
def wiener_gain(guides: np.ndarray, threshold: float, images: np.ndarray, line: np.ndarray) -> None:
    """Scale each image by e / (e + t²), where e sums its guide's squares over 3×3. `line` holds cols + 2."""
    count, rows, cols = guides.shape
    limit = np.float32(max(threshold**2, 1e-30))
    for each in range(count):
        guide = guides[each]
        for row in range(rows):
            above, level, below = guide[max(row - 1, 0)], guide[row], guide[min(row + 1, rows - 1)]
            for i in range(cols):
                line[i + 1] = above[i] * above[i] + level[i] * level[i] + below[i] * below[i]
            line[0], line[cols + 1], out = line[1], line[cols], images[each, row]
            for i in range(cols):
                energy = line[i] + line[i + 1] + line[i + 2]
                out[i] *= energy / (energy + limit)
