"""Encoding off the grid for eight coils at once: a padded FFT, interpolated as each column is made."""

import itertools
from dataclasses import dataclass
from functools import cache, partial

import numpy as np

from ..runtime.sharing import scratch, shared
from ..runtime.threads import in_portions, workers_for
from . import coil_fft
from .coil_fft import RING, WIDTH, Taps, make_plan
from .fused import GRAIN, pack_coils

PADDING = 1.25  # with WIDTH taps, the error is below 1e-3, and the FFT a third of a doubled grid's


@dataclass(frozen=True, eq=False)
class _Gridding:
    """A trajectory's taps, its samples' `order` and `ranks` in them, and what undoes each pixel's shading."""

    order: np.ndarray
    ranks: np.ndarray
    taps: Taps
    shading: np.ndarray


@shared
def _gridding(points: np.ndarray, factors: np.ndarray, shape: tuple[int, ...]) -> _Gridding:
    down_plan, across_plan = (make_plan(padded_length(side)) for side in shape)
    rows, down, tall = interpolation(points[:, 0] / shape[0], shape[0], down_plan.frequencies)
    cols, across, wide = interpolation(points[:, 1] / shape[1], shape[1], across_plan.frequencies)
    across *= factors[:, None] / np.prod(shape) ** 0.5
    first = across_plan.frequencies.astype(np.uint16)[cols[:, 0]]
    order, ranks = np.argsort(first, kind="stable"), np.empty(len(points), np.intp)
    ranks[order] = np.arange(len(points))
    starts = np.r_[0, np.bincount(first, minlength=len(across_plan.roots)).cumsum()]
    taps = Taps(starts, np.argsort(across_plan.frequencies), rows[order], down[order], across[order])
    return _Gridding(order, ranks, taps, np.outer(tall, wide).astype(np.float32))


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
            (len(points), 2),
            (workers, RING, len(self._down.roots) | 1, 2),
            (workers, 5, 4),
        )

    def forward(self, image: np.ndarray, out: np.ndarray) -> None:
        for coils, maps in self._groups:
            self._encode(maps, image)
            values = self._scratch.arrays[1][..., : len(out[coils])].take(self._gridding.ranks, 0)
            out[coils].real, out[coils].imag = values[:, 0].T, values[:, 1].T

    def adjoint(self, data: np.ndarray, out: np.ndarray, images: np.ndarray | None = None) -> None:
        grid, values, *_ = self._scratch.arrays
        out.fill(0)
        for coils, maps in self._groups:
            values.fill(0)
            used, samples = values[..., : len(data[coils])], data[coils].take(self._gridding.order, 1).T
            used[:, 0], used[:, 1] = samples.real, samples.imag
            self._decode(maps, out)
            if images is not None:
                left = len(self._across.roots) // 2 - out.shape[2] // 2
                coil_fft.unpack_coils(grid, left, self._gridding.shading, images[coils])

    def normal(self, image: np.ndarray, out: np.ndarray) -> None:
        out.fill(0)
        for _, maps in self._groups:
            self._encode(maps, image)
            self._decode(maps, out)

    def _encode(self, maps: np.ndarray, image: np.ndarray) -> None:
        (grid, values, lines, pairs), taps = self._scratch.arrays, self._gridding.taps

        def sample(worker: int, *columns: int) -> None:
            coil_fft.sample_columns(grid, taps, values, lines[worker], self._down, pairs[worker], *columns)

        encode = partial(coil_fft.encode_rows, maps, image, grid, self._across)
        in_portions(lambda worker, *rows: encode(pairs[worker], *rows), len(grid), self._workers)
        in_portions(sample, len(self._across.roots), self._workers)

    def _decode(self, maps: np.ndarray, out: np.ndarray) -> None:
        (grid, values, lines, pairs), taps = self._scratch.arrays, self._gridding.taps

        def spread(worker: int, *columns: int) -> None:
            coil_fft.spread_columns(grid, taps, values, lines[worker], self._down, pairs[worker], *columns)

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
