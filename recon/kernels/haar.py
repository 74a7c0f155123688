"""One level of the undecimated Haar frame, whose blocks are of four pixels `gap` apart and wrap round.

The three details of a block are its pixels less their mean. Shrinking them together therefore draws the
pixels towards that mean, and each pixel then takes the average of the four blocks that it lies in.
Each row is done in two runs, before and after the wrap, so that both vectorise.
"""

import numpy as np

from simcam.runtime.jit import kernel

QUARTER = np.float32(0.25)


@kernel
def analyse_blocks(
    image: np.ndarray, gap: int, threshold: float, means: np.ndarray, kept: np.ndarray
) -> None:
    """Find each block's means, and the share of its details that the garrote keeps. The planes share that."""
    planes, rows, cols = image.shape
    limit, wrap = np.float32(max(threshold**2, 1e-30)), gap % cols
    for row in range(rows):
        for i in range(cols):
            kept[row, i] = 0
        for p in range(planes):
            above, below = image[p, row], image[p, (row + gap) % rows]
            for start, other, count in ((0, wrap, cols - wrap), (cols - wrap, 0, wrap)):
                a, b, c, d = above[start:], above[other:], below[start:], below[other:]
                mean, energy = means[p, row, start:], kept[row, start:]
                for i in range(count):
                    m = mean[i] = QUARTER * (a[i] + b[i] + c[i] + d[i])
                    energy[i] += (a[i] - m) ** 2 + (b[i] - m) ** 2 + (c[i] - m) ** 2 + (d[i] - m) ** 2
        for i in range(cols):
            kept[row, i] = np.float32(1) - limit / max(kept[row, i], limit)


@kernel
def synthesise_blocks(
    image: np.ndarray, gap: int, means: np.ndarray, kept: np.ndarray, new_means: np.ndarray, out: np.ndarray
) -> None:
    """Put the shrunk details of `image` on the means as the coarser levels have left them."""
    planes, rows, cols = image.shape
    wrap = gap % cols
    for p in range(planes):
        for row in range(rows):
            for i in range(cols):
                out[p, row, i] = 0
            for block in (row, (row - gap) % rows):
                for start, other, count in ((wrap, 0, cols - wrap), (0, cols - wrap, wrap)):
                    x, target = image[p, row, start:], out[p, row, start:]
                    k, m, n = kept[block, start:], means[p, block, start:], new_means[p, block, start:]
                    k2, m2, n2 = kept[block, other:], means[p, block, other:], new_means[p, block, other:]
                    for i in range(count):
                        target[i] += QUARTER * (k[i] * (x[i] - m[i]) + n[i] + k2[i] * (x[i] - m2[i]) + n2[i])
