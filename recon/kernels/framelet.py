"""Shrinkage in one scale of the undecimated linear-spline wavelet frame (Ron and Shen, 1997).

The filters [1, 2, 1]/4, √2·[1, 0, −1]/4 and [−1, 2, −1]/4 form a tight frame: they are the products of
two undecimated Haar steps. Along both axes they give one low-pass band and eight detail bands.

Analysis, shrinkage and synthesis stream down the image a row at a time through rings of three rows, so
the bands never leave the cache. The filters run in whole numbers, and the shrinkage makes up for that.
"""

from typing import Any, NamedTuple

import numpy as np

from simcam.runtime.jit import inlined, integer, kernel
from simcam.runtime.lanes import LANES, at_least, at_most, load, store, zeros

from .pyramid import add_doubled, halve

HALO = 3  # analysis, the neighbourhood and synthesis each reach one pixel further
# Relative thresholds of the details, by filter across and then down. Pictures hold less curvature than slope.
BAND_THRESHOLDS = (1.0, 1.6, 1.0, 0.8, 1.25, 1.6, 1.25, 2.0)
BAND_GAINS = (128.0, 256.0, 128.0, 64.0, 128.0, 256.0, 128.0, 256.0)  # in energy, of the whole-number filters
# Once its smooth phase is out, a complex image is mostly real, so each plane goes mainly by its own energy.
# The share of the other protects places where the phase turns quickly.
OWN_PLANE, OTHER_PLANE = 1.75, 0.25


class Rings(NamedTuple):
    """Scratch rows for `shrink_rows`. A leading axis of 3 is a ring, indexed by row modulo 3."""

    pixels: np.ndarray
    bands: np.ndarray
    sums: np.ndarray
    removed: np.ndarray
    pending: np.ndarray


def make_rings(planes: int, cols: int) -> Rings:
    """Allocate scratch for images of up to `cols` columns. A spare vector takes the filters' overhang."""
    vectors = -(-(cols + 4) // LANES) + 1
    shapes = (3, planes), (3, planes, 8), (16,), (planes, 8), (planes, 3)
    return Rings(*(zeros((*shape, vectors)).reshape(*shape, -1) for shape in shapes))


@kernel
def _mirror(index: int, size: int) -> int:
    index %= 2 * size
    return min(index, 2 * size - 1 - index)


@kernel
def _pad(row: np.ndarray, out: np.ndarray) -> None:
    middle = out[HALO:]
    for i in range(row.size):
        middle[i] = row[i]
    for i in range(HALO):
        inner = i if i < row.size else _mirror(i, row.size)  # it seldom needs the division
        out[HALO - 1 - i], middle[row.size + i] = row[inner], row[row.size - 1 - inner]


@inlined
def _filtered(before: Any, here: Any, after: Any) -> Any:
    """The level, slope and curvature of three neighbours."""
    sides = before + after
    return 2 * here + sides, after - before, 2 * here - sides


@inlined
def _down(above: np.ndarray, level: np.ndarray, below: np.ndarray, i: int) -> Any:
    return _filtered(load(above, (i,)), load(level, (i,)), load(below, (i,)))


@inlined
def _analyse(above: np.ndarray, level: np.ndarray, below: np.ndarray, bands: np.ndarray, width: int) -> None:
    for i in range(0, width, LANES):
        left, here = _down(above, level, below, i), _down(above, level, below, i + 1)
        right = _down(above, level, below, i + 2)
        low, slope = _filtered(left[0], here[0], right[0]), _filtered(left[1], here[1], right[1])
        curve = _filtered(left[2], here[2], right[2])
        details = slope[0], curve[0], low[1], slope[1], curve[1], low[2], slope[2], curve[2]
        for band in range(8):
            store(bands, (band, i), details[band])


@inlined
def _beside(rows: np.ndarray, row: int, i: int) -> Any:
    return load(rows, (row, i)) + load(rows, (row, i + 1)) + load(rows, (row, i + 2))


@inlined
def _column(bands: np.ndarray, plane: int, band: int, i: int) -> Any:
    return (
        load(bands, (0, plane, band, i)),
        load(bands, (1, plane, band, i)),
        load(bands, (2, plane, band, i)),
    )


@inlined
def _dot(one: Any, other: Any) -> Any:
    return one[0] * other[0] + one[1] * other[1] + one[2] * other[2]


@kernel
def _remove(rings: Rings, middle: int, width: int, threshold: float, cap: float) -> None:
    """Find the share of each of the middle row's coefficients that shrinkage removes."""
    bands, sums, removed = rings.bands, rings.sums, rings.removed
    planes = len(removed)
    for band in range(8):
        for i in range(0, width, LANES):
            first = _column(bands, 0, band, i)
            one = _dot(first, first)
            if planes > 1:
                second = _column(bands, 1, band, i)
                other = _dot(second, second)
                store(sums, (8 + band, i), OWN_PLANE * other + OTHER_PLANE * one)
                one = OWN_PLANE * one + OTHER_PLANE * other
            store(sums, (band, i), one)
    for plane in range(planes):
        for band in range(8):
            gain, limit = BAND_GAINS[band], max((threshold * BAND_THRESHOLDS[band]) ** 2, 1e-30)
            for i in range(0, width, LANES):
                share = limit / (gain * limit + at_most(_beside(sums, 8 * plane + band, i), gain * cap))
                store(removed, (plane, band, i), share * load(bands, (middle, plane, band, i + 1)))


@kernel
def _remove_jointly(rings: Rings, middle: int, width: int, threshold: float, cap: float) -> None:
    """Of each three coefficients c it is t²(C + t²I)⁻¹c, where C is their neighbourhood's covariance.

    C is solved as LDLᵀ.
    """
    bands, sums, removed = rings.bands, rings.sums, rings.removed
    for band in range(8):
        for i in range(0, width, LANES):
            xs, ys, zs = _column(bands, 0, band, i), _column(bands, 1, band, i), _column(bands, 2, band, i)
            products = _dot(xs, xs), _dot(ys, xs), _dot(ys, ys), _dot(zs, xs), _dot(zs, ys), _dot(zs, zs)
            for entry in range(6):
                store(sums, (entry, i), products[entry])
        gain = BAND_GAINS[band]
        limit = gain * max((threshold * BAND_THRESHOLDS[band]) ** 2, 1e-20)
        for i in range(0, width, LANES):
            c00, c10, c11 = _beside(sums, 0, i), _beside(sums, 1, i), _beside(sums, 2, i)
            c20, c21, c22 = _beside(sums, 3, i), _beside(sums, 4, i), _beside(sums, 5, i)
            # Raising the ridge with the trace caps the energy, and keeps the factors within single precision.
            trace = c00 + c11 + c22
            ridge = at_least(trace * (limit / (3 * gain * cap)), limit) + 1e-5 * trace
            d0 = 1 / (c00 + ridge)
            l10, l20 = c10 * d0, c20 * d0
            d1, cross = 1 / (c11 + ridge - l10 * c10), c21 - l20 * c10
            l21, x = cross * d1, load(bands, (middle, 0, band, i + 1))
            y = load(bands, (middle, 1, band, i + 1)) - l10 * x
            z = load(bands, (middle, 2, band, i + 1)) - l20 * x - l21 * y
            z, share = z / (c22 + ridge - l20 * c20 - l21 * cross), ridge * (1 / gain)
            y = y * d1 - l21 * z
            store(removed, (0, band, i), share * (x * d0 - l10 * y - l20 * z))
            store(removed, (1, band, i), share * y)
            store(removed, (2, band, i), share * z)


@inlined
def _across(removed: np.ndarray, down: int, i: int) -> Any:
    """The transposed filters along the row, on the bands that share one filter down."""
    slope, curve = 2 + down, 5 + down
    total = load(removed, (slope, i)) - load(removed, (slope, i + 2)) + 2 * load(removed, (curve, i + 1))
    total = total - (load(removed, (curve, i)) + load(removed, (curve, i + 2)))
    if not down:  # the low-pass band loses nothing
        return total
    low = down - 1
    return total + 2 * load(removed, (low, i + 1)) + (load(removed, (low, i)) + load(removed, (low, i + 2)))


@inlined
def _synthesise(removed: np.ndarray, pending: np.ndarray, width: int) -> None:
    """The transpose of `_analyse`. Three rows of the image are `pending`, and this finishes the first."""
    for i in range(0, width, LANES):
        low, slope = _across(removed, integer(0), i), _across(removed, integer(1), i)
        curve = _across(removed, integer(2), i)
        store(pending, (0, i), load(pending, (1, i)) + (low - curve - slope))
        store(pending, (1, i), load(pending, (2, i)) + 2 * (low + curve))
        store(pending, (2, i), low - curve + slope)


@kernel
def _stream(
    image: np.ndarray,
    threshold: float,
    cap: float,
    kept: float,
    out: np.ndarray,
    start: int,
    stop: int,
    rings: Rings,
    jointly: np.ndarray | None,
) -> None:
    """Only the branch that `jointly` takes is compiled, so one image never waits for the code for three."""
    planes, rows, cols = image.shape
    scale, pixels, width = np.float32(kept), rings.pixels, cols + 4
    for step in range(stop - start + 2 * HALO):
        # Each stage runs one row behind the stage before it.
        row, newest, middle, oldest = start - HALO + step, step % 3, (step + 2) % 3, (step + 1) % 3
        for p in range(planes):
            _pad(image[p, row if 0 <= row < rows else _mirror(row, rows)], pixels[newest, p])
        if step < 2:
            continue
        for p in range(planes):
            _analyse(pixels[oldest, p], pixels[middle, p], pixels[newest, p], rings.bands[newest, p], width)
        if step < 4:
            continue
        if jointly is None:
            _remove(rings, middle, width, threshold, cap)
        else:
            _remove_jointly(rings, middle, width, threshold, cap)
        for p in range(planes):
            _synthesise(rings.removed[p], rings.pending[p], width)
            if step >= 6:
                source, target, finished = image[p, row - HALO], out[p, row - HALO], rings.pending[p, 0]
                for i in range(cols):
                    target[i] = scale * source[i] - finished[i]


def shrink_rows(
    image: np.ndarray,
    threshold: float,
    cap: float,
    kept: float,
    out: np.ndarray,
    start: int,
    stop: int,
    rings: Rings,
) -> None:
    """Set rows `start` to `stop` of `out` to kept·image less what shrinkage removes, with mirrored edges.

    A detail loses the share t² / (t² + e), a local Wiener filter: e is the sum of squares of its 3×3
    neighbourhood in the same band, up to `cap`, and t the band's threshold. Three planes are
    related images, such as colours, and e is then their 3×3 covariance.
    """
    _stream(image, threshold, cap, kept, out, start, stop, rings, rings.sums if len(image) == 3 else None)


@kernel
def _climb(
    image: np.ndarray,
    thresholds: np.ndarray,
    cap: float,
    out: np.ndarray,
    start: int,
    smaller: Any,
    corrections: Any,
    rings: Rings,
    jointly: np.ndarray | None,
) -> None:
    line, coarse = rings.sums[0], len(thresholds) - 1
    for scale in range(coarse):
        halve(smaller[scale - 1] if scale else image, smaller[scale], line)
        threshold, rows = thresholds[scale + 1], smaller[scale].shape[1]
        _stream(smaller[scale], threshold, cap, 0.0, corrections[scale], integer(0), rows, rings, jointly)
    for scale in range(coarse - 1, 0, -1):
        add_doubled(corrections[scale], corrections[scale - 1], line)
    _stream(image, thresholds[0], cap, 1.0, out, start, image.shape[1], rings, jointly)
    if coarse and not start:
        add_doubled(corrections[0], out, line)


def shrink_scales(
    image: np.ndarray,
    thresholds: np.ndarray,
    cap: float,
    out: np.ndarray,
    start: int,
    pyramid: tuple[tuple, tuple],
    rings: Rings,
) -> None:
    """Shrink the image from row `start` on, and halve it once for each threshold after the first.

    `pyramid` holds the halved images and what shrinking adds to each. The first of these corrections is
    added to `out` only if `start` is 0; otherwise the caller does so once the other rows are there.
    It is one call because each call waits for the GIL, which costs more than a small scale does.
    """
    _climb(image, thresholds, cap, out, start, *pyramid, rings, rings.sums if len(image) == 3 else None)
