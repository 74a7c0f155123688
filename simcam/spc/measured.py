"""Camera acquisitions from a lab's own readings."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from scenes.errors import InputError, PathLike, check_number, finite_array
from scenes.scene import Size, as_shape

from ..formats.pattern_sources import open_patterns
from .acquisition import CameraAcquisition, check_count
from .patterns import BlockPatterns, GreyPatterns, Patterns
from .patterns.blocks import block_grid
from .patterns.hadamard import sequency_ranks, walsh_patterns
from .patterns.stack import store_stack
from .sequence import FrameSequence


def from_readings(
    readings: ArrayLike,
    patterns: ArrayLike | PathLike | FrameSequence,
    *,
    complementary: bool = False,
    differential: bool = False,
    partial: bool = False,
    gain: float | None = None,
    offset: float | None = None,
    noise: float | None = None,
    saturation: float | None = None,
    frame_rate: float | None = None,
    units: str = "arbitrary",
) -> CameraAcquisition:
    """Make an acquisition from readings and the patterns that were displayed.

    The model is reading = gain · ⟨pattern, scene⟩ + offset + noise. Reconstruction fits an unknown offset,
    estimates unknown noise, and leaves the image in reading units per pixel where the gain is unknown.

    Args:
        readings: (m,), or (m, channels).
        patterns: a (m, rows, cols) stack, or the path of an exported folder, its manifest, an NPY or MAT
            stack, or a folder of pictures.
        complementary: there are 2m readings: each pattern P, then 1 − P. An export knows this itself.
        differential: each reading is that of P less that of 1 − P, as a balanced detector gives.
        partial: accept fewer readings than frames, as those of the first frames.
        gain, offset, noise: whichever you know. `noise` is the standard deviation of one reading.
        saturation: readings this far from zero, or further, are clipped and will be left out.
        frame_rate: frames a second. It lets calibration recognise mains flicker.
        units: of the readings, for the record.
    """
    values = np.atleast_1d(finite_array("readings", readings).squeeze())
    whole = displayed(open_patterns(patterns), complementary, differential)
    sequence = whole.head(len(values)) if partial and len(values) < len(whole) else whole
    if sequence is whole:
        check_count(len(values), whole)
    values = values[: len(sequence)].copy()
    for name, value in (("saturation", saturation), ("frame_rate", frame_rate)):
        if value is not None:
            check_number(name, value, 0, above=True)
    return CameraAcquisition(
        readings=values,
        **vars(sequence),
        differential=differential,
        times=None if frame_rate is None else np.arange(1, len(values) + 1) / frame_rate,
        clipped=None if saturation is None else np.abs(values.astype(float)) >= saturation,
        gain=gain,
        offset=offset,
        noise=noise,
        units=units,
        planned_frames=None if sequence is whole else len(whole),
    )


def displayed(sequence: FrameSequence, complementary: bool, differential: bool) -> FrameSequence:
    """Return the frames that have readings, given what the user says of the complements."""
    if complementary and differential:
        raise InputError("readings are either complementary pairs or their differences; pass only one")
    if (complementary or differential) and isinstance(sequence.patterns, GreyPatterns):
        sequence = replace(sequence, patterns=_as_mirror_states(sequence.patterns))
    if (differential or (complementary and not sequence.complementary)) and sequence.roles is not None:
        raise InputError(
            "these patterns were exported with reference frames and need one reading for each frame; "
            "leave out --complementary and --differential, or export with --reference-interval 0"
        )
    return replace(sequence, complementary=(complementary or sequence.complementary) and not differential)


def _as_mirror_states(patterns: GreyPatterns) -> Patterns:
    """Patterns of ±1, or of 0 and 255, can only mean on and off once they have complements."""
    low, high = patterns.values.min(), patterns.values.max()
    if low >= 0 and high <= 1:
        return patterns
    if (low, high) in ((-1, 1), (0, 255)) and np.isin(patterns.values, (low, high)).all():
        return store_stack(patterns.values == high)
    raise InputError("the complement of a pattern P is 1 − P; scale the patterns to [0, 1]")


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
    )


def from_walsh(
    table: ArrayLike,
    shape: Size | None = None,
    *,
    gain: float | None = None,
    offset: float | None = None,
    noise: float | None = None,
    units: str = "arbitrary",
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
    )
