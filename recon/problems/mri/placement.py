"""Putting k-space where it belongs: its echo in the middle, on a grid that holds both sides."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from simcam.mri.acquisition import MRIAcquisition, Scan
from simcam.mri.echo import NEAR, centred, find_echo

AT_EDGE = 0.45  # of the grid: an echo this far out is that of k-space that was never shifted
SHORT_SIDE = 0.4  # of the long one; an echo that is merely late is never this far out
UNCENTRED = (
    "the centre of k-space lies at the edge of the array, so the image may be shifted by half its width; "
    "if k-space is not centred, apply numpy.fft.fftshift"
)


def with_missing_side(scan: Scan) -> Scan:
    """Restore the zeros of partial Fourier data that were stored without them.

    Only a bare array can lack them. It is taken to if centring its echo makes the grid square, or if
    the echo is far out and the grid becomes more nearly square.
    """
    sample = scan.part(scan.n_parts // 2)
    if sample.mask is None or sample.voxel_size or sample.shape != sample.grid:
        return scan
    echo, grid = find_echo(sample), list(sample.grid)
    for axis, (side, other) in enumerate((sample.grid, sample.grid[::-1])):
        short, long = sorted((side // 2 + echo[axis], side - side // 2 - echo[axis]))
        squarer = abs(math.log(2 * long / other)) < abs(math.log(side / other))
        square = abs(2 * long - other) <= 2 * NEAR  # an echo is seldom exactly on its sample
        if 0 < abs(echo[axis]) < AT_EDGE * side and squarer and (square or short < SHORT_SIDE * long):
            grid[axis] = other if square else 2 * long
    rows, cols = grid
    if (rows, cols) == sample.grid:
        return scan
    note = (
        f"the centre of k-space is not in the middle of its {sample.grid[0]}×{sample.grid[1]} array, so "
        f"it was taken for partial Fourier stored without its zeros, and the image is {rows}×{cols}"
    )
    shift = echo[0] * (rows != sample.grid[0]), echo[1] * (cols != sample.grid[1])
    padded = scan._map(lambda part: centred(part, shift, (rows, cols)))
    return replace(padded, notes=(*scan.notes, note))


def with_echo_centred(
    frames: Sequence[MRIAcquisition], pooled: MRIAcquisition
) -> tuple[list[MRIAcquisition], tuple[str, ...], str | None]:
    """Return the frames with their pooled echo in the middle, a note, and a warning if it was at an edge."""
    echo = (0, 0) if pooled.mask is None else find_echo(pooled)
    if not any(echo):
        return list(frames), (), None
    note = f"the centre of k-space lay {echo[0]} rows and {echo[1]} columns off the middle, and was moved"
    at_edge = (np.abs(echo) >= AT_EDGE * np.array(pooled.grid)).any()
    return [centred(frame, echo) for frame in frames], (note,), UNCENTRED if at_edge else None
