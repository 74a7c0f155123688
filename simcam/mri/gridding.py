"""Encoding off the grid for eight coils at once: a padded FFT, interpolated as each column is made."""

import itertools
from dataclasses import dataclass
from functools import cache, partial

import numpy as np

from ..runtime.sharing import scratch, shared
from ..runtime.threads import in_portions, workers_for
from . import coil_fft
from .coil_fft import WIDTH, Taps, make_plan
from .fused import COLUMNS_AT_ONCE, GRAIN, pack_coils, unpack_coils

PADDING = 1.25  # with WIDTH taps, the error is below 1e-3, and the FFT a third of a doubled grid's


@dataclass(frozen=True, eq=False)
class _Gridding:
    """A trajectory's taps, and the factor on each pixel that undoes their shading."""

    taps: Taps
    shading: np.ndarray


@shared
def _gridding(points: np.ndarray, factors: np.ndarray, shape: tuple[int, ...]) -> _Gridding:
    (rows, down, tall), (cols, across, wide) = (
        interpolation(points[:, axis] / side, side, make_plan(padded_length(side)).frequencies)
        for axis, side in enumerate(shape)
    )
    order = np.argsort(cols.ravel(), kind="stable")
    starts = np.r_[0, np.bincount(cols.ravel(), minlength=padded_length(shape[1])).cumsum()]
    across *= factors[:, None] / np.prod(shape) ** 0.5
    taps = Taps(starts, (order // WIDTH).astype(np.uint32), across.ravel()[order], rows, down)
    return _Gridding(taps, np.outer(tall, wide).astype(np.float32))


class GriddedCoils:
    """Gridding with the kernel of Barnett, Magland and af Klinteberg (2019), in single precision.

    `maps` are (coils, sets, rows, cols), `points` (n, 2) in cycles across them, and each sample is
    multiplied by its entry of `factors`.
    """

    def __init__(self, maps: np.ndarray, points: np.ndarray, factors: np.ndarray) -> None:
        rows, cols = shape = maps.shape[2:]
        self._down, self._across = (make_plan(padded_length(side)) for side in shape)
        self._gridding = _gridding(points, factors, shape)
        self._groups = pack_coils(maps, self._gridding.shading)
        self._workers = workers = workers_for(rows * cols, GRAIN)
        self._scratch = scratch(
            (rows, len(self._across.roots) | 1, 2),
            (workers, len(points), 2),
            (workers, COLUMNS_AT_ONCE, len(self._down.roots), 2),
            (workers, 5, 4),
        )

    def forward(self, image: np.ndarray, out: np.ndarray) -> None:
        for coils, maps in self._groups:
            self._encode(maps, image)
            values = self._scratch.arrays[1][0, ..., : len(out[coils])]
            out[coils].real, out[coils].imag = values[:, 0].T, values[:, 1].T

    def adjoint(self, data: np.ndarray, out: np.ndarray, images: np.ndarray | None = None) -> None:
        grid, values, *_ = self._scratch.arrays
        out.fill(0)
        for coils, maps in self._groups:
            values[0], used = 0, values[0, ..., : len(data[coils])]
            used[:, 0], used[:, 1] = data[coils].real.T, data[coils].imag.T
            self._decode(maps, out)
            if images is not None:
                left = len(self._across.roots) // 2 - out.shape[2] // 2
                unpack_coils(grid[:, left : left + out.shape[2]], images[coils])
                images[coils] *= self._gridding.shading

    def normal(self, image: np.ndarray, out: np.ndarray) -> None:
        out.fill(0)
        for _, maps in self._groups:
            self._encode(maps, image)
            self._decode(maps, out)

    def _encode(self, maps: np.ndarray, image: np.ndarray) -> None:
        (grid, values, lines, pairs), taps = self._scratch.arrays, self._gridding.taps

        def sample(worker: int, *columns: int) -> None:
            values[worker] = 0
            coil_fft.sample_columns(
                grid, taps, values[worker], lines[worker], self._down, pairs[worker], *columns
            )

        encode = partial(coil_fft.encode_rows, maps, image, grid, self._across)
        in_portions(lambda worker, *rows: encode(pairs[worker], *rows), len(grid), self._workers)
        in_portions(sample, len(self._across.roots), self._workers)
        for partial_sums in values[1:]:
            values[0] += partial_sums

    def _decode(self, maps: np.ndarray, out: np.ndarray) -> None:
        (grid, values, lines, pairs), taps = self._scratch.arrays, self._gridding.taps

        def spread(worker: int, *columns: int) -> None:
            coil_fft.spread_columns(grid, taps, values[0], lines[worker], self._down, pairs[worker], *columns)

        in_portions(spread, len(self._across.roots), self._workers)
        decode = partial(coil_fft.decode_rows, maps, grid, out, self._across)
        in_portions(lambda worker, *rows: decode(pairs[worker], *rows), len(grid), self._workers)


@cache
def padded_length(side: int) -> int:
    """The shortest even length with room to pad that has only quick radices."""
    least = max(PADDING * side, 2 * WIDTH)
    lengths = (2**a * 3**b * five for a, b, five in itertools.product(range(1, 16), range(5), (1, 5, 25)))
    return min(length for length in lengths if length >= least)


def interpolation(
    cycles: np.ndarray, side: int, frequencies: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For one axis, return each sample's places in the transform and their weights, and each pixel's factor.

    `cycles` are per pixel. The factors undo the shading that interpolation causes.
    """
    length = len(frequencies)
    sharpness = 0.97 * np.pi * WIDTH * (1 - side / (2 * length))

    def window(offsets: np.ndarray) -> np.ndarray:
        return np.exp(np.float32(sharpness) * (np.sqrt((1 - (2 * offsets / WIDTH) ** 2).clip(min=0)) - 1))

    first = np.ceil(cycles * length - WIDTH / 2)
    near = first.astype(np.int32)[:, None] + np.arange(WIDTH, dtype=np.int32)
    weights = window(
        (first - cycles * length).astype(np.float32)[:, None] + np.arange(WIDTH, dtype=np.float32)
    )
    weights *= 1 - 2 * (near & 1)  # the image lies in the middle of the transform, not at its start
    nodes = (np.arange(8 * WIDTH) + 0.5) / 8 - WIDTH / 2
    shading = np.cos(2 * np.pi * np.outer(np.arange(side) - side // 2, nodes) / length) @ window(nodes) / 8
    return np.argsort(frequencies).astype(np.uint16).take(near, mode="wrap"), weights, 1 / shading
