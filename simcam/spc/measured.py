"""Camera acquisitions from tables of coefficients: a block imager's, or a Walsh spectrum."""

import numpy as np
from numpy.typing import ArrayLike

from scenes.errors import InputError, finite_array
from scenes.scene import Size, as_shape

from .acquisition import CameraAcquisition
from .patterns import BlockPatterns
from .patterns.blocks import block_grid
from .patterns.hadamard import sequency_ranks, walsh_patterns


def from_blocks(
    readings: ArrayLike,
    matrix: ArrayLike,
    shape: Size,
    *,
    positions: ArrayLike | None = None,
    gain: float | None = None,
    offset: float | None = None,
    noise: float | None = None,
    units: str = "arbitrary",
    truth: ArrayLike | None = None,
) -> CameraAcquisition:
    """Make an acquisition in which each b×b block of an image was measured with one `matrix` (m, b²).

    `readings` is (blocks, m). Blocks, and the pixels in one, are row-major; an image that is not a whole
    number of blocks counts as padded with zeros below and to the right. For some of the blocks, or another
    order, give `positions`: each one's (block row, block column). The rest is as in `from_readings`.
    """
    values, rows = finite_array("readings", readings), finite_array("the block matrix", matrix)
    size = as_shape(shape)
    _, grid = block_grid(rows, size)
    blocks = np.arange(grid[0] * grid[1])
    if positions is not None:
        places = finite_array("positions", positions)
        if (
            places.shape[1:] != (2,)
            or places.dtype.kind not in "iu"
            or ((places < 0) | (places >= grid)).any()
        ):
            raise InputError(f"positions must be whole (row, column) pairs within the {grid} grid of blocks")
        blocks = np.ravel_multi_index(tuple(places.astype(np.intp).T), grid)
    if values.shape != (blocks.size, len(rows)):
        raise InputError(
            f"readings must have shape {(blocks.size, len(rows))}, a row for each block, not {values.shape}; "
            "check the image's shape, or pass the positions of the measured blocks"
        )
    patterns = BlockPatterns(size, rows.copy(), blocks)
    return CameraAcquisition(
        readings=values.flatten(), patterns=patterns, gain=gain, offset=offset, noise=noise, units=units
    )._with_truth(truth)


def from_walsh(
    table: ArrayLike,
    shape: Size | None = None,
    *,
    gain: float | None = None,
    offset: float | None = None,
    noise: float | None = None,
    units: str = "arbitrary",
    truth: ArrayLike | None = None,
) -> CameraAcquisition:
    """Make an acquisition from signed Walsh coefficients: table[u, v] has u sign changes down and v across.

    Entries that are exactly zero count as not measured. The image has the table's size, or a larger
    `shape` of which the table is the top left corner. The rest is as in `from_readings`.
    """
    values = finite_array("the Walsh table", table)
    if values.ndim != 2 or not values.any():
        raise InputError("a Walsh table must be (rows, cols), with at least one entry that is not zero")
    size = as_shape((values.shape[0], values.shape[1]) if shape is None else shape)
    if any(side & (side - 1) or side < have for side, have in zip(size, values.shape, strict=True)):
        raise InputError(
            f"a Walsh table of {values.shape} needs an image at least as large, with sides that are powers "
            f"of two, not {size}; pass --shape (shape=)"
        )
    down, across = np.nonzero(values)
    rows, cols = (np.argsort(sequency_ranks(side)) for side in size)
    return CameraAcquisition(
        readings=values[down, across],
        patterns=walsh_patterns(size, rows[down] * size[1] + cols[across]),
        differential=True,
        gain=gain,
        offset=offset,
        noise=noise,
        units=units,
    )._with_truth(truth)
