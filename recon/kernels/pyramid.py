"""Moving between an image and one of half its size, rounded up, with mirrored edges.

Both kernels combine whole rows first, into `line` (cols + 4 values), then filter along it.
The framelet's cached kernels hold copies of them: delete the `__pycache__` folders after an edit here.
"""

import numpy as np

from simcam.runtime.jit import kernel

ONE, THREE = np.float32(1 / 8), np.float32(3 / 8)


@kernel
def halve(fine: np.ndarray, coarse: np.ndarray, line: np.ndarray) -> None:
    """Filter with [1, 3, 3, 1]/8 along both axes and keep every other sample."""
    planes, rows, cols = fine.shape
    for p in range(planes):
        for row in range(coarse.shape[1]):
            a, b = fine[p, max(2 * row - 1, 0)], fine[p, 2 * row]
            c, d = fine[p, min(2 * row + 1, rows - 1)], fine[p, min(2 * row + 2, rows - 1)]
            for i in range(cols):
                line[i + 1] = ONE * (a[i] + d[i]) + THREE * (b[i] + c[i])
            line[0], line[cols + 1], line[cols + 2] = line[1], line[cols], line[cols]
            out = coarse[p, row]
            for i in range(out.size):
                out[i] = ONE * (line[2 * i] + line[2 * i + 3]) + THREE * (line[2 * i + 1] + line[2 * i + 2])


@kernel
def add_doubled(coarse: np.ndarray, fine: np.ndarray, line: np.ndarray) -> None:
    """Add the bilinear enlargement of `coarse` to `fine`."""
    planes, rows, cols = coarse.shape
    far, near = ONE + ONE, THREE + THREE
    for p in range(planes):
        for row in range(fine.shape[1]):
            a, b = coarse[p, row // 2], coarse[p, min(max(row // 2 + 2 * (row % 2) - 1, 0), rows - 1)]
            for i in range(cols):
                line[i + 1] = near * a[i] + far * b[i]
            line[0], line[cols + 1] = line[1], line[cols]
            out = fine[p, row]
            for i in range(out.size // 2):
                out[2 * i] += near * line[i + 1] + far * line[i]
                out[2 * i + 1] += near * line[i + 1] + far * line[i + 2]
            if out.size % 2:
                out[-1] += near * line[cols] + far * line[cols - 1]
