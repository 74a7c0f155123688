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
    image: np.ndarray,
    rows: int,
    corners: np.ndarray,
    reach: int,
    span: int,
    groups: np.ndarray,
    scratch: np.ndarray,
) -> None:
    """Fill each row of `groups` with the flat top-left corners of the patches nearest to that in `corners`.

    The image is frames of so many `rows`, one below another. Candidates lie in a square of side
    2·reach + 1, moved to stay inside the frame, in the patch's own frame and in `span` frames each way.
    There the square follows the best match so far, and so the motion. The own frame must offer at least a
    group's worth. The patch itself comes first. `scratch` is (3, (2·reach + PATCH)²).
    """
    planes, all_rows, cols = image.shape
    size = groups.shape[1]
    height, width = min(2 * reach + PATCH, rows), min(2 * reach + PATCH, cols)
    window, distances, best = scratch[0], scratch[1, : (height - PATCH + 1) * width - PATCH + 1], scratch[2]
    for g in range(corners.size):
        row, col, members = corners[g] // cols, corners[g] % cols, groups[g]
        best[:size] = 3e38
        members[:] = corners[g]
        near_row, near_col = row % rows, col
        for visit in range(2 * span + 1):
            first = (row // rows + (visit if visit <= span else span - visit)) * rows
            if visit == span + 1:
                near_row, near_col = row % rows, col
            if not 0 <= first < all_rows:
                continue
            top, left = (
                min(max(near_row - reach, 0), rows - height),
                min(max(near_col - reach, 0), cols - width),
            )
            distances[:] = 0
            for p in range(planes):
                for r in range(height):
                    source, target = image[p, first + top + r, left:], window[r * width :]
                    for c in range(width):
                        target[c] = source[c]
                for r in range(PATCH):
                    _add_distances(image[p, row + r, col:], window[r * width :], distances)
            if visit == 0:
                distances[(near_row - top) * width + col - left] = -1

            middle, least, worst = near_row - top, np.float32(3e38), best[size - 1]
            for step in range(height - PATCH + 1):
                # Nearby rows hold the best matches; visiting them first makes later insertions rare.
                r = (middle + (step + 1) // 2 * (1 - 2 * (step % 2))) % (height - PATCH + 1)
                line = distances[r * width :]
                for c in range(width - PATCH + 1):
                    if line[c] < worst:
                        if line[c] < least:
                            least, near_row, near_col = line[c], top + r, left + c
                        k = np.uint64(size - 1)
                        while k > 0 and best[k - np.uint64(1)] > line[c]:
                            best[k], members[k] = best[k - np.uint64(1)], members[k - np.uint64(1)]
                            k -= np.uint64(1)
                        best[k], members[k] = line[c], (first + top + r) * cols + left + c
                        worst = best[size - 1]
