"""Finding the patches that most resemble a given one."""

import numpy as np

from simcam.runtime.jit import kernel

PATCH = 6


@kernel
def _add_distances(patch_row: np.ndarray, window: np.ndarray, distances: np.ndarray) -> None:
    """Slide one row of the patch along the flattened window: one long loop covers every candidate."""
    for i in range(distances.size):
        total = distances[i]
        for k in range(PATCH):
            difference = window[i + k] - patch_row[k]
            total += difference * difference
        distances[i] = total


@kernel
def match(
    image: np.ndarray, corners: np.ndarray, reach: int, groups: np.ndarray, scratch: np.ndarray
) -> None:
    """Fill each row of `groups` with the flat top-left corners of the patches nearest to that in `corners`.

    Candidates lie in a square of side 2·reach + 1, moved to stay inside the image, which must offer at
    least a group's worth. The patch itself comes first. `scratch` is (3, (2·reach + PATCH)²).
    """
    planes, rows, cols = image.shape
    size = groups.shape[1]
    height, width = min(2 * reach + PATCH, rows), min(2 * reach + PATCH, cols)
    window, distances, best = scratch[0], scratch[1, : (height - PATCH + 1) * width - PATCH + 1], scratch[2]
    for g in range(corners.size):
        row, col = corners[g] // cols, corners[g] % cols
        top, left = min(max(row - reach, 0), rows - height), min(max(col - reach, 0), cols - width)
        distances[:] = 0
        for p in range(planes):
            for r in range(height):
                source, target = image[p, top + r, left:], window[r * width :]
                for c in range(width):
                    target[c] = source[c]
            for r in range(PATCH):
                _add_distances(image[p, row + r, col:], window[r * width :], distances)
        distances[(row - top) * width + col - left] = -1

        members, worst = groups[g], np.float32(3e38)
        best[:size] = worst
        members[:] = corners[g]
        for step in range(height - PATCH + 1):
            # Nearby rows hold the best matches; visiting them first makes later insertions rare.
            r = (row - top + (step + 1) // 2 * (1 - 2 * (step % 2))) % (height - PATCH + 1)
            line = distances[r * width :]
            for c in range(width - PATCH + 1):
                if line[c] < worst:
                    k = np.uint64(size - 1)
                    while k > 0 and best[k - np.uint64(1)] > line[c]:
                        best[k], members[k] = best[k - np.uint64(1)], members[k - np.uint64(1)]
                        k -= np.uint64(1)
                    best[k], members[k] = line[c], (top + r) * cols + left + c
                    worst = best[size - 1]
