"""A stack of stars whose positions also give each partition's step."""

import numpy as np

from scenes.errors import InputError

LEVEL = 0.01  # of a step


def without_partition_steps(
    points: np.ndarray, depth: int, *, in_steps: bool
) -> tuple[np.ndarray, np.ndarray]:
    """Return positions of (row, col), and the order that puts the partitions from the lowest to the highest.

    With `in_steps`, the positions are in cycles per field of view, so neighbouring partitions differ by 1.
    """
    for axis in (axis for axis, side in enumerate(points.shape[:-1]) if side == depth):
        layers = np.moveaxis(points, axis, 0).reshape(depth, -1, 3)
        for coordinate in range(3):
            heights, flat = layers[..., coordinate], np.delete(layers, coordinate, axis=-1)
            gaps = np.diff(np.sort(heights[:, 0]))
            step = 1 if in_steps else gaps.mean()
            departures = np.ptp(heights, axis=1), np.abs(gaps - step), np.ptp(flat, axis=0)
            if max(each.max() for each in departures) < LEVEL * step:
                return np.delete(points, coordinate, axis=-1).take([0], axis), heights[:, 0].argsort()
    raise InputError(
        "a stack of stars has the same shots in each partition, one step apart, unlike these positions; "
        "join the partitions and the shots into one axis of shots, which makes it a 3-D trajectory"
    )
