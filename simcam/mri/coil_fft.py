"""The passes of multi-coil encoding, with a mixed-radix FFT that runs eight coils at once.

A line is (n, 2, LANES): each point's real and imaginary parts for eight coils, exactly one cache line.
With coils in the lanes every butterfly is a full vector operation, for any length and along either axis.
The forward transform (decimation in frequency) leaves its output in digit-reversed order and the inverse
(decimation in time) takes it so, since a mask or a look-up follows anyway. Neither is normalised.
"""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from ..runtime.jit import inlined, integer, kernel
from ..runtime.lanes import LANES, load, splat, store, total

FORWARD, BACK, BOTH = integer(0), integer(1), integer(2)
WIDTH = 6  # grid points along each axis that a sample off the grid draws on
RING = 8  # columns that gridding holds at once: a power of two, and at least WIDTH
ROOT_HALF, SIN_THIRD = 0.5**0.5, 0.75**0.5
COS_FIFTH, COS_TWO_FIFTHS = (5**0.5 - 1) / 4, -(5**0.5 + 1) / 4
SIN_FIFTH, SIN_TWO_FIFTHS = (1 - COS_FIFTH**2) ** 0.5, (1 - COS_TWO_FIFTHS**2) ** 0.5


class Plan(NamedTuple):
    """The radices of one length, its roots of unity as (n, 2), and the frequency at each output place."""

    radices: np.ndarray
    roots: np.ndarray
    frequencies: np.ndarray


class Taps(NamedTuple):
    """How samples off the grid draw on it. They are sorted by the first of their WIDTH columns.

    Samples `starts[c]` to `starts[c + 1]` begin at column c, which the transform leaves at `columns[c]`.
    `rows`, `down` and `across`, all (n, WIDTH), are each sample's rows, their weights and its columns'.
    """

    starts: np.ndarray
    columns: np.ndarray
    rows: np.ndarray
    down: np.ndarray
    across: np.ndarray


@lru_cache(maxsize=16)
def make_plan(n: int) -> Plan:
    radices, rest = [], n
    for radix in (8, 4, *range(2, n + 1)):
        while rest % radix == 0:
            radices.append(radix)
            rest //= radix
    radices.sort()  # the last stage has no twiddles, which saves most on the largest
    frequencies = np.zeros(1, np.intp)
    for radix in reversed(radices):
        frequencies = (np.arange(radix)[:, None] + radix * frequencies).ravel()
    roots = np.exp(-2j * np.pi * np.arange(n) / n).astype(np.complex64).view(np.float32).reshape(n, 2)
    return Plan(np.array(radices, np.intp), roots, frequencies)


# The inverse is the forward transform with real and imaginary parts swapped, and with its twiddles applied
# before each butterfly instead of after. A butterfly's `legs` are (its first point, the gap to the next, its
# twiddle, whether it has one, and 1 if it goes back). The last two are constants once it is inlined.


@inlined
def _get(line: np.ndarray, roots: np.ndarray, legs: Any, leg: int) -> Any:
    at, gap, turn, twiddled, back = legs
    re, im = load(line, (at + leg * gap, back)), load(line, (at + leg * gap, 1 - back))
    if back and twiddled and leg:
        cos, sin = roots[np.uint64(leg * turn), 0], roots[np.uint64(leg * turn), 1]
        return re * cos - im * sin, re * sin + im * cos
    return re, im


@inlined
def _put(line: np.ndarray, roots: np.ndarray, legs: Any, leg: int, re: Any, im: Any) -> None:
    at, gap, turn, twiddled, back = legs
    if twiddled and leg and not back:
        cos, sin = roots[np.uint64(leg * turn), 0], roots[np.uint64(leg * turn), 1]
        re, im = re * cos - im * sin, re * sin + im * cos
    store(line, (at + leg * gap, back), re)
    store(line, (at + leg * gap, 1 - back), im)


@inlined
def _four(a: Any, b: Any, c: Any, d: Any) -> Any:
    ar, ai, cr, ci = a[0] + c[0], a[1] + c[1], a[0] - c[0], a[1] - c[1]
    br, bi, dr, di = b[0] + d[0], b[1] + d[1], b[0] - d[0], b[1] - d[1]
    return (ar + br, ai + bi), (cr + di, ci - dr), (ar - br, ai - bi), (cr - di, ci + dr)


@inlined
def _butterfly(x: np.ndarray, roots: np.ndarray, legs: Any, radix: int) -> None:
    def get(leg: int) -> Any:
        return _get(x, roots, legs, integer(leg))

    def put(leg: int, re: Any, im: Any) -> None:
        _put(x, roots, legs, integer(leg), re, im)

    if radix == 2:
        (ar, ai), (br, bi) = get(0), get(1)
        put(0, ar + br, ai + bi)
        put(1, ar - br, ai - bi)
    elif radix == 3:
        (ar, ai), (br, bi), (cr, ci) = get(0), get(1), get(2)
        er, ei = ar - 0.5 * (br + cr), ai - 0.5 * (bi + ci)
        dr, di = SIN_THIRD * (br - cr), SIN_THIRD * (bi - ci)
        put(0, ar + (br + cr), ai + (bi + ci))
        put(1, er + di, ei - dr)
        put(2, er - di, ei + dr)
    elif radix == 4:
        a, b, c, d = _four(get(0), get(1), get(2), get(3))
        put(0, a[0], a[1])
        put(1, b[0], b[1])
        put(2, c[0], c[1])
        put(3, d[0], d[1])
    elif radix == 5:
        (ar, ai), (br, bi), (cr, ci), (dr, di), (er, ei) = get(0), get(1), get(2), get(3), get(4)
        br, bi, er, ei = br + er, bi + ei, br - er, bi - ei
        cr, ci, dr, di = cr + dr, ci + di, cr - dr, ci - di
        put(0, ar + (br + cr), ai + (bi + ci))
        pr, pi = ar + COS_FIFTH * br + COS_TWO_FIFTHS * cr, ai + COS_FIFTH * bi + COS_TWO_FIFTHS * ci
        qr, qi = SIN_FIFTH * er + SIN_TWO_FIFTHS * dr, SIN_FIFTH * ei + SIN_TWO_FIFTHS * di
        put(1, pr + qi, pi - qr)
        put(4, pr - qi, pi + qr)
        pr, pi = ar + COS_TWO_FIFTHS * br + COS_FIFTH * cr, ai + COS_TWO_FIFTHS * bi + COS_FIFTH * ci
        qr, qi = SIN_TWO_FIFTHS * er - SIN_FIFTH * dr, SIN_TWO_FIFTHS * ei - SIN_FIFTH * di
        put(2, pr + qi, pi - qr)
        put(3, pr - qi, pi + qr)
    else:
        a, b, c, d = _four(get(0), get(2), get(4), get(6))
        (er, ei), (fr, fi), (gr, gi), (hr, hi) = _four(get(1), get(3), get(5), get(7))
        fr, fi, hr, hi = fr + fi, fi - fr, hi - hr, hr + hi
        put(0, a[0] + er, a[1] + ei)
        put(4, a[0] - er, a[1] - ei)
        put(1, b[0] + ROOT_HALF * fr, b[1] + ROOT_HALF * fi)
        put(5, b[0] - ROOT_HALF * fr, b[1] - ROOT_HALF * fi)
        put(2, c[0] + gi, c[1] - gr)
        put(6, c[0] - gi, c[1] + gr)
        put(3, d[0] + ROOT_HALF * hr, d[1] - ROOT_HALF * hi)
        put(7, d[0] - ROOT_HALF * hr, d[1] + ROOT_HALF * hi)


@inlined
def _stage(x: np.ndarray, roots: np.ndarray, gap: int, back: int, radix: int) -> None:
    n, twiddled = len(x), radix > 0  # always true, but no literal for numba to compile a copy for
    if gap == 1:
        for at in range(0, n, radix):
            _butterfly(x, roots, (at, gap, gap, not twiddled, back), radix)
        return
    blocks = n // (radix * gap)
    for block in range(blocks):
        for j in range(gap):
            _butterfly(x, roots, (block * radix * gap + j, gap, j * blocks, twiddled, back), radix)


@kernel
def _odd_stage(x: np.ndarray, roots: np.ndarray, gap: int, back: int, radix: int, pairs: np.ndarray) -> None:
    """Inputs k and radix − k are paired into a sum and a difference, which quarters the multiplications."""
    blocks, half, unit = len(x) // (radix * gap), radix // 2, len(x) // radix
    for j in range(gap):
        for at in range(j, len(x), radix * gap):
            legs = at, gap, j * blocks, j > 0, back
            ar, ai = _get(x, roots, legs, integer(0))
            sum_r, sum_i = ar, ai
            for k in range(1, half + 1):
                (br, bi), (cr, ci) = _get(x, roots, legs, k), _get(x, roots, legs, radix - k)
                store(pairs, (k, 0), br + cr)
                store(pairs, (k, 1), bi + ci)
                store(pairs, (k, 2), br - cr)
                store(pairs, (k, 3), bi - ci)
                sum_r, sum_i = sum_r + (br + cr), sum_i + (bi + ci)
            _put(x, roots, legs, integer(0), sum_r, sum_i)
            # Two outputs at once share their loads. With an odd number, the last is made twice.
            for f in range(1, half + 1, 2):
                g = min(f + 1, half)
                er, ei, dr, di, angle = ar, ai, splat(0), splat(0), 0
                fr, fi, gr, gi, other = ar, ai, splat(0), splat(0), 0
                for k in range(1, half + 1):
                    angle, other = angle + f * unit, other + g * unit
                    angle -= len(x) if angle >= len(x) else 0
                    other -= len(x) if other >= len(x) else 0
                    br, bi, cr, ci = (
                        load(pairs, (k, 0)),
                        load(pairs, (k, 1)),
                        load(pairs, (k, 2)),
                        load(pairs, (k, 3)),
                    )
                    cos, sin = roots[np.uint64(angle), 0], roots[np.uint64(angle), 1]
                    er, ei, dr, di = er + cos * br, ei + cos * bi, dr + sin * cr, di + sin * ci
                    cos, sin = roots[np.uint64(other), 0], roots[np.uint64(other), 1]
                    fr, fi, gr, gi = fr + cos * br, fi + cos * bi, gr + sin * cr, gi + sin * ci
                _put(x, roots, legs, f, er - di, ei + dr)
                _put(x, roots, legs, radix - f, er + di, ei - dr)
                _put(x, roots, legs, g, fr - gi, fi + gr)
                _put(x, roots, legs, radix - g, fr + gi, fi - gr)


@inlined
def _stages(line: np.ndarray, plan: Plan, back: int, pairs: np.ndarray) -> None:
    gap = 1 if back else len(line)
    for stage in range(len(plan.radices)):
        radix = plan.radices[-1 - stage if back else stage]
        gap //= 1 if back else radix
        if radix == 4:
            _stage(line, plan.roots, gap, back, integer(4))
        elif radix == 2:
            _stage(line, plan.roots, gap, back, integer(2))
        elif radix == 3:
            _stage(line, plan.roots, gap, back, integer(3))
        elif radix == 5:
            _stage(line, plan.roots, gap, back, integer(5))
        elif radix == 8:
            _stage(line, plan.roots, gap, back, integer(8))
        else:
            _odd_stage(line, plan.roots, gap, back, radix, pairs)
        gap *= radix if back else 1


@kernel
def _transform(line: np.ndarray, plan: Plan, back: int, pairs: np.ndarray) -> None:
    if back:
        _stages(line, plan, BACK, pairs)
    else:
        _stages(line, plan, FORWARD, pairs)


@kernel
def _filter(line: np.ndarray, mask: np.ndarray, plan: Plan, pairs: np.ndarray) -> None:
    _transform(line, plan, FORWARD, pairs)
    for i in range(len(line)):
        store(line, (i, 0), mask[i] * load(line, (i, 0)))
        store(line, (i, 1), mask[i] * load(line, (i, 1)))
    _transform(line, plan, BACK, pairs)


@kernel
def _spread(maps: np.ndarray, image: np.ndarray, row: int, line: np.ndarray) -> None:
    """line = Σ over sets of maps · image, for one row. `maps` is (rows, cols, planes, LANES)."""
    for i in range(len(line)):
        re = im = splat(0)
        for p in range(0, len(image), 2):
            s_re, s_im = load(maps, (row, i, p)), load(maps, (row, i, p + 1))
            x_re, x_im = image[np.uint64(p), np.uint64(row), i], image[np.uint64(p + 1), np.uint64(row), i]
            re, im = re + s_re * x_re - s_im * x_im, im + s_re * x_im + s_im * x_re
        store(line, (i, 0), re)
        store(line, (i, 1), im)


@kernel
def _collect(maps: np.ndarray, line: np.ndarray, row: int, image: np.ndarray) -> None:
    """image += Σ over coils of conj(maps) · line, for one row."""
    for p in range(0, len(image), 2):
        out_re, out_im = image[p, row], image[p + 1, row]
        for i in range(len(line)):
            s_re, s_im = load(maps, (row, i, p)), load(maps, (row, i, p + 1))
            re, im = load(line, (i, 0)), load(line, (i, 1))
            out_re[i] += total(s_re * re + s_im * im)
            out_im[i] += total(s_re * im - s_im * re)


@inlined
def _clear(line: np.ndarray, start: int, stop: int) -> None:
    """Set a line to zero outside `start` to `stop`."""
    for i in range(len(line) - (stop - start)):
        at = i if i < start else i + stop - start
        store(line, (at, 0), 0)
        store(line, (at, 1), 0)


@inlined
def _fetch_columns(grid: np.ndarray, first: int, count: int, lines: np.ndarray, top: int) -> None:
    for row in range(len(grid)):
        for k in range(count):
            store(lines, (k, top + row, 0), load(grid, (row, first + k, 0)))
            store(lines, (k, top + row, 1), load(grid, (row, first + k, 1)))


@inlined
def _return_columns(grid: np.ndarray, first: int, count: int, lines: np.ndarray, top: int) -> None:
    for row in range(len(grid)):
        for k in range(count):
            store(grid, (row, first + k, 0), load(lines, (k, top + row, 0)))
            store(grid, (row, first + k, 1), load(lines, (k, top + row, 1)))


@kernel
def pack_maps(maps: np.ndarray, shading: np.ndarray, packed: np.ndarray) -> None:
    """Shade (coils, sets, rows, cols) maps into (rows, cols, 2 · sets, LANES)."""
    for row in range(len(packed)):
        line, factors = packed[row], shading[row]
        for coil in range(LANES):
            for each in range(maps.shape[1]):
                source, kept = maps[min(coil, len(maps) - 1), each, row], np.float32(coil < len(maps))
                for col in range(len(line)):
                    line[col, 2 * each, coil] = source[col].real * (kept * factors[col])
                    line[col, 2 * each + 1, coil] = source[col].imag * (kept * factors[col])


@kernel
def unpack_coils(grid: np.ndarray, left: int, shading: np.ndarray, images: np.ndarray) -> None:
    """Shade the columns of (rows, cols, 2, LANES) from `left` on into complex (coils, rows, cols)."""
    for row in range(len(shading)):
        line, factors = grid[row, left:], shading[row]
        for coil in range(len(images)):
            target = images[coil, row]
            for col in range(len(factors)):
                target[col] = complex(line[col, 0, coil] * factors[col], line[col, 1, coil] * factors[col])


@kernel
def encode_rows(
    maps: np.ndarray,
    image: np.ndarray,
    grid: np.ndarray,
    plan: Plan,
    pairs: np.ndarray,
    start: int,
    stop: int,
) -> None:
    """Weight rows of the image by the maps, centre them among zeros, and transform them into `grid`."""
    cols, length = maps.shape[1], len(plan.roots)
    left = length // 2 - cols // 2
    for row in range(start, stop):
        line = grid[row, :length]
        _clear(line, left, left + cols)
        _spread(maps, image, row, line[left : left + cols])
        _transform(line, plan, FORWARD, pairs)


@kernel
def transform_rows(grid: np.ndarray, way: int, plan: Plan, pairs: np.ndarray) -> None:
    """Transform each row of `grid` FORWARD or BACK."""
    for row in range(len(grid)):
        _transform(grid[row, : len(plan.roots)], plan, way, pairs)


@kernel
def transform_columns(
    grid: np.ndarray,
    way: int,
    mask: np.ndarray,
    lines: np.ndarray,
    plan: Plan,
    pairs: np.ndarray,
    start: int,
    stop: int,
) -> None:
    """Transform columns of `grid` FORWARD, BACK, or BOTH ways with the mask between, a few at a time."""
    for first in range(start, stop, len(lines)):
        count = min(len(lines), stop - first)
        _fetch_columns(grid, first, count, lines, 0)
        for k in range(count):
            if way == BOTH:
                _filter(lines[k], mask[first + k], plan, pairs)
            else:
                _transform(lines[k], plan, way, pairs)
        _return_columns(grid, first, count, lines, 0)


@kernel
def decode_rows(
    maps: np.ndarray,
    grid: np.ndarray,
    image: np.ndarray,
    plan: Plan,
    pairs: np.ndarray,
    start: int,
    stop: int,
) -> None:
    """Transform rows of `grid` back, and add them to the image through the maps."""
    cols, length = maps.shape[1], len(plan.roots)
    left = length // 2 - cols // 2
    for row in range(start, stop):
        line = grid[row, :length]
        _transform(line, plan, BACK, pairs)
        _collect(maps, line[left : left + cols], row, image)


@kernel
def filter_rows(
    maps: np.ndarray,
    image: np.ndarray,
    out: np.ndarray,
    mask: np.ndarray,
    line: np.ndarray,
    plan: Plan,
    pairs: np.ndarray,
    start: int,
    stop: int,
) -> None:
    """The whole operator where the mask is made of columns: the transform down them cancels."""
    for row in range(start, stop):
        _spread(maps, image, row, line)
        _filter(line, mask, plan, pairs)
        _collect(maps, line, row, out)


@kernel
def take_samples(grid: np.ndarray, places: np.ndarray, factors: np.ndarray, samples: np.ndarray) -> None:
    """Copy the points at `places`, (n, 2), into up to eight coils' complex `samples`."""
    for i in range(len(places)):
        point = grid[places[i, 0], places[i, 1]]
        for coil in range(len(samples)):
            samples[coil, i] = complex(point[0, coil], point[1, coil]) * factors[i]


@kernel
def put_samples(samples: np.ndarray, places: np.ndarray, factors: np.ndarray, grid: np.ndarray) -> None:
    """The adjoint of `take_samples`, into a grid of zeros."""
    for i in range(len(places)):
        point = grid[places[i, 0], places[i, 1]]
        for coil in range(len(samples)):
            value = samples[coil, i] * factors[i].conjugate()
            point[0, coil], point[1, coil] = value.real, value.imag


@kernel
def sample_columns(
    grid: np.ndarray,
    taps: Taps,
    values: np.ndarray,
    lines: np.ndarray,
    plan: Plan,
    pairs: np.ndarray,
    start: int,
    stop: int,
) -> None:
    """Find the `values`, (n, 2, LANES), of the samples that begin in some columns of `grid`.

    Each column is padded and transformed into a ring of `lines`, and sampled while it is in the cache.
    """
    tall, wide = len(plan.roots), len(taps.columns)
    top = tall // 2 - len(grid) // 2
    for column in range(start, stop + WIDTH - 1):
        line, first = lines[column % RING], column - WIDTH + 1
        _fetch_columns(grid, taps.columns[column % wide], 1, lines[column % RING :], top)
        _clear(line[:tall], top, top + len(grid))
        _transform(line[:tall], plan, FORWARD, pairs)
        if first < start:
            continue
        for each in range(taps.starts[first], taps.starts[first + 1]):
            i, re, im = np.uint64(each), splat(0), splat(0)
            for j in range(WIDTH):
                row, row_re, row_im = taps.rows[i, j], splat(0), splat(0)
                for k in range(WIDTH):
                    slot, across = (first + k) % RING, taps.across[i, k]
                    row_re = row_re + across * load(lines, (slot, row, 0))
                    row_im = row_im + across * load(lines, (slot, row, 1))
                re, im = re + taps.down[i, j] * row_re, im + taps.down[i, j] * row_im
            store(values, (i, 0), re)
            store(values, (i, 1), im)


@inlined
def _add(lines: np.ndarray, column: int, row: Any, weight: Any, re: Any, im: Any) -> None:
    store(lines, (column % RING, row, 0), load(lines, (column % RING, row, 0)) + weight * re)
    store(lines, (column % RING, row, 1), load(lines, (column % RING, row, 1)) + weight * im)


@kernel
def spread_columns(
    grid: np.ndarray,
    taps: Taps,
    values: np.ndarray,
    lines: np.ndarray,
    plan: Plan,
    pairs: np.ndarray,
    start: int,
    stop: int,
) -> None:
    """The adjoint of `sample_columns`, which overwrites some columns of `grid`."""
    tall, wide = len(plan.roots), len(taps.columns)
    top = tall // 2 - len(grid) // 2
    for first in range(start - WIDTH + 1, stop):
        _clear(lines[(first + WIDTH - 1) % RING], 0, 0)
        for each in range(taps.starts[first % wide], taps.starts[first % wide + 1]):
            i = np.uint64(each)
            re, im = load(values, (i, 0)), load(values, (i, 1))
            a, b, c, d, e, f = taps.across[i]  # read once, as the compiler cannot know that they stay
            for j in range(WIDTH):
                row, row_re, row_im = taps.rows[i, j], taps.down[i, j] * re, taps.down[i, j] * im
                _add(lines, first, row, a, row_re, row_im)
                _add(lines, first + 1, row, b, row_re, row_im)
                _add(lines, first + 2, row, c, row_re, row_im)
                _add(lines, first + 3, row, d, row_re, row_im)
                _add(lines, first + 4, row, e, row_re, row_im)
                _add(lines, first + 5, row, f, row_re, row_im)
        if first >= start:
            _transform(lines[first % RING, :tall], plan, BACK, pairs)
            _return_columns(grid, taps.columns[first], 1, lines[first % RING :], top)
