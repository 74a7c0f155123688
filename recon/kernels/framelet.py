"""Shrinkage in one scale of the undecimated linear-spline wavelet frame (Ron and Shen, 1997).

The filters [1, 2, 1]/4, √2·[1, 0, −1]/4 and [−1, 2, −1]/4 form a tight frame: they are the products of
two undecimated Haar steps. Along both axes they give one low-pass band and eight detail bands.

Analysis, shrinkage and synthesis stream down the image a row at a time through rings of three rows, so
the bands never leave the cache. A row's bands lie end to end, so each stage is one long vectorised loop.
"""

from typing import NamedTuple

import numpy as np

from simcam.runtime.jit import kernel
from simcam.runtime.lanes import LANES, at_least, load, store

HALO = 3  # analysis, the neighbourhood and synthesis each reach one pixel further
QUARTER, HALF, SLOPE = np.float32(0.25), np.float32(0.5), np.float32(2**0.5 / 4)
# Relative thresholds of the details, by filter across and then down. Pictures hold less curvature than slope.
BAND_THRESHOLDS = (1.0, 1.6, 1.0, 0.8, 1.25, 1.6, 1.25, 2.0)
# Once its smooth phase is out, a complex image is mostly real, so each plane goes mainly by its own energy.
# The share of the other protects places where the phase turns quickly.
OWN_PLANE, OTHER_PLANE = np.float32(1.75), np.float32(0.25)


class Rings(NamedTuple):
    """Scratch rows for `shrink_rows`. A leading axis of 3 is a ring, indexed by row modulo 3."""

    pixels: np.ndarray
    down: np.ndarray
    bands: np.ndarray
    squares: np.ndarray
    energy: np.ndarray
    across: np.ndarray


def make_rings(planes: int, cols: int) -> Rings:
    """Allocate scratch for images of `cols` columns. The spare tails absorb the filters' overhang."""
    width = -(-(cols + 2 * HALO) // LANES) * LANES
    shapes = [
        (3, planes, width),
        (3 * width + 8,),
        (3, planes, 9 * width + 8),
        (8 * width + 8,),
        (3, 6 if planes == 3 else planes, 8 * width),
        (3, planes, 3 * width),
    ]
    return Rings(*(np.zeros(shape, np.float32) for shape in shapes))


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
        out[i] = row[_mirror(i - HALO, row.size)]
        middle[row.size + i] = row[_mirror(row.size + i, row.size)]


@kernel
def _analyse(before: np.ndarray, here: np.ndarray, after: np.ndarray, out: np.ndarray, n: int) -> None:
    low, slope, curve = out[:n], out[n:], out[2 * n :]
    for i in range(n):
        centre, sides = HALF * here[i], QUARTER * (before[i] + after[i])
        low[i], slope[i], curve[i] = centre + sides, SLOPE * (after[i] - before[i]), centre - sides


@kernel
def _synthesise(before: np.ndarray, here: np.ndarray, after: np.ndarray, out: np.ndarray, n: int) -> None:
    """The transpose of `_analyse`."""
    slope0, curve0, curve1, slope2, curve2 = (
        before[n:],
        before[2 * n :],
        here[2 * n :],
        after[n:],
        after[2 * n :],
    )
    for i in range(out.size):
        sides = (before[i] - curve0[i]) + (after[i] - curve2[i])
        out[i] = HALF * (here[i] + curve1[i]) + QUARTER * sides + SLOPE * (slope0[i] - slope2[i])


@kernel
def _row_energy(bands: np.ndarray, width: int, squares: np.ndarray, energy: np.ndarray) -> None:
    """Sum the details' squares over three neighbours along the row."""
    for plane in range(len(bands)):
        own, other, out = bands[plane, width:], bands[len(bands) - 1 - plane, width:], energy[plane]
        if len(bands) == 1:
            for i in range(out.size):
                squares[i] = own[i] * own[i]
        else:
            for i in range(out.size):
                squares[i] = OWN_PLANE * own[i] * own[i] + OTHER_PLANE * other[i] * other[i]
        for i in range(out.size):
            out[i] = squares[i] + squares[i + 1] + squares[i + 2]


@kernel
def _keep_removed(bands: np.ndarray, energy: np.ndarray, threshold: float, cap: float) -> None:
    """Reduce each coefficient to the share of it that shrinkage removes."""
    width = energy.shape[2] // 8
    for plane in range(len(bands)):
        low = bands[plane]
        for i in range(width):
            low[i] = 0
        for band in range(8):
            limit, at = np.float32(max((threshold * BAND_THRESHOLDS[band]) ** 2, 1e-30)), band * width
            above, level, below = energy[0, plane, at:], energy[1, plane, at:], energy[2, plane, at:]
            details = bands[plane, width + 1 + at :]
            for i in range(width):
                details[i] *= limit / (limit + min(above[i] + level[i] + below[i], np.float32(cap)))


@kernel
def _row_products(bands: np.ndarray, width: int, squares: np.ndarray, products: np.ndarray) -> None:
    """`_row_energy` for each two of three planes, in the order 00, 10, 11, 20, 21, 22."""
    for one in range(3):
        for other in range(one + 1):
            first, second, out = (
                bands[one, width:],
                bands[other, width:],
                products[one * (one + 1) // 2 + other],
            )
            for i in range(out.size):
                squares[i] = first[i] * second[i]
            for i in range(out.size):
                out[i] = squares[i] + squares[i + 1] + squares[i + 2]


@kernel
def _keep_removed_jointly(
    bands: np.ndarray, products: np.ndarray, oldest: int, threshold: float, cap: float
) -> None:
    """Replace each three coefficients c by t²(C + t²I)⁻¹c, where C is their neighbourhood's covariance.

    The ring's oldest row of products is no longer needed, so it takes the sums. C is solved as LDLᵀ.
    """
    width = products.shape[2] // 8
    for entry in range(6):
        total, level = products[oldest, entry], products[(oldest + 1) % 3, entry]
        below = products[(oldest + 2) % 3, entry]
        for i in range(total.size):
            total[i] += level[i] + below[i]
    for plane in range(3):
        low = bands[plane]
        for i in range(width):
            low[i] = 0
    # The compiler will not vectorise a loop over so many arrays unaided.
    c, details = products[oldest].reshape(6, -1, LANES), slice(width + 1, 9 * width + 1)
    xs, ys, zs = (
        bands[0][details].reshape(-1, LANES),
        bands[1][details].reshape(-1, LANES),
        bands[2][details].reshape(-1, LANES),
    )
    for band in range(8):
        limit = max((threshold * BAND_THRESHOLDS[band]) ** 2, 1e-20)
        for i in range(band * width // LANES, (band + 1) * width // LANES):
            c00, c10, c11 = load(c, (0, i)), load(c, (1, i)), load(c, (2, i))
            c20, c21, c22 = load(c, (3, i)), load(c, (4, i)), load(c, (5, i))
            # Raising the ridge with the trace caps the energy, and keeps the factors within single precision.
            trace = c00 + c11 + c22
            ridge = limit * at_least(trace * (1 / (3 * cap)), 1) + 1e-5 * trace
            d0 = 1 / (c00 + ridge)
            l10, l20 = c10 * d0, c20 * d0
            d1, cross = 1 / (c11 + ridge - l10 * c10), c21 - l20 * c10
            l21, x = cross * d1, load(xs, (i,))
            y = load(ys, (i,)) - l10 * x
            z = (load(zs, (i,)) - l20 * x - l21 * y) / (c22 + ridge - l20 * c20 - l21 * cross)
            y = y * d1 - l21 * z
            store(xs, (i,), ridge * (x * d0 - l10 * y - l20 * z))
            store(ys, (i,), ridge * y)
            store(zs, (i,), ridge * z)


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
    products: np.ndarray | None,
) -> None:
    """Only the branch that `products` takes is compiled, so one image never waits for the code for three."""
    planes, rows, cols = image.shape
    width = rings.pixels.shape[2]
    scale = np.float32(kept)
    for step in range(stop - start + 2 * HALO):
        # Each stage runs one row behind the stage before it.
        row, newest, middle, oldest = start - HALO + step, step % 3, (step + 2) % 3, (step + 1) % 3
        for p in range(planes):
            _pad(image[p, _mirror(row, rows)], rings.pixels[newest, p])
        if step < 2:
            continue
        for p in range(planes):
            pixels, down = rings.pixels, rings.down
            _analyse(pixels[oldest, p], pixels[middle, p], pixels[newest, p], down, width)
            _analyse(down, down[1:], down[2:], rings.bands[newest, p], 3 * width)
        if products is None:
            _row_energy(rings.bands[newest], width, rings.squares, rings.energy[newest])
        else:
            _row_products(rings.bands[newest], width, rings.squares, products[newest])
        if step < 4:
            continue
        if products is None:
            _keep_removed(rings.bands[middle], rings.energy, threshold, cap)
        else:
            _keep_removed_jointly(rings.bands[middle], products, oldest, threshold, cap)
        for p in range(planes):
            removed, across = rings.bands[middle, p], rings.across
            _synthesise(removed[1:], removed[2:], removed[3:], across[newest, p], 3 * width)
            if step >= 6:
                source, target = image[p, row - HALO], out[p, row - HALO]
                _synthesise(across[oldest, p], across[middle, p], across[newest, p], target, width)
                for i in range(cols):
                    target[i] = scale * source[i] - target[i]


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
    _stream(image, threshold, cap, kept, out, start, stop, rings, rings.energy if len(image) == 3 else None)
