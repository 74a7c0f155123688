"""The two halves of a dual step for total-variation denoising (Chambolle, 2004).

`dual` is (2, planes, rows, cols): a vector at each pixel, along the forward differences down and across.
Its last row and last column, respectively, stay zero.
"""

import numpy as np

from simcam.runtime.jit import kernel

STEP = np.float32(0.24)  # the dual ascent is stable below 1/4


@kernel
def add_divergence(image: np.ndarray, dual: np.ndarray, weight: float, out: np.ndarray) -> None:
    """out = image + weight · div(dual)."""
    planes, rows, cols = image.shape
    scale = np.float32(weight)
    for p in range(planes):
        for row in range(rows):
            # Above the first row, index -1 finds the row of zeros that the boundary needs.
            down, above, across = dual[0, p, row], dual[0, p, row - 1], dual[1, p, row]
            source, target = image[p, row], out[p, row]
            target[0] = source[0] + scale * (down[0] - above[0] + across[0])
            for i in range(cols - 1):
                divergence = down[i + 1] - above[i + 1] + across[i + 1] - across[i]
                target[i + 1] = source[i + 1] + scale * divergence


@kernel
def ascend(image: np.ndarray, dual: np.ndarray, weight: float, line: np.ndarray) -> None:
    """Step `dual` along the gradient of `image`, then project each pixel's vector onto the unit ball."""
    planes, rows, cols = image.shape
    step, one = STEP / np.float32(weight), np.float32(1)
    for row in range(rows):
        for i in range(cols):
            line[i] = 0
        for p in range(planes):
            here, below = image[p, row], image[p, min(row + 1, rows - 1)]
            down, across = dual[0, p, row], dual[1, p, row]
            for i in range(cols - 1):
                across[i] += step * (here[i + 1] - here[i])
            for i in range(cols):
                down[i] += step * (below[i] - here[i])
                line[i] += down[i] * down[i] + across[i] * across[i]
        for i in range(cols):
            line[i] = one / np.sqrt(max(line[i], one))
        for p in range(planes):
            down, across = dual[0, p, row], dual[1, p, row]
            for i in range(cols):
                down[i] *= line[i]
                across[i] *= line[i]
