"""Priors on a complex volume, (2 · sets, planes, rows, cols), from those on a series of images."""

from collections.abc import Callable, Sequence
from itertools import cycle

import numpy as np

from simcam.runtime.threads import in_blocks

from . import Shrink

EVERY_AXIS = (1, 2, 3)


def across_axes(
    prior: Callable[[tuple[int, ...], int], Shrink], shape: tuple[int, ...], axes: Sequence[int]
) -> Shrink:
    """Take the volume for a series of images along each of the `axes` in turn, one at each call.

    `prior(shape, images)` builds the prior of such a series. The solver's running mean joins the directions.
    """
    buffers, turns = np.empty((2, *shape), np.float32), []
    for axis in axes:
        series = np.moveaxis(buffers[0], axis, 0).shape
        turns.append((axis, series, prior((series[0] * series[1], *series[2:]), series[0])))
    coming = cycle(turns)

    def shrink(image: np.ndarray, threshold: float, out: np.ndarray) -> None:
        axis, series, inner = next(coming)
        before, after = buffers.reshape(2, *series)
        in_blocks(np.copyto, before, np.moveaxis(image, axis, 0))
        inner(before.reshape(-1, *series[2:]), threshold, after.reshape(-1, *series[2:]))
        in_blocks(np.copyto, out.swapaxes(0, 1), np.moveaxis(after, 0, axis).swapaxes(0, 1))

    return shrink
