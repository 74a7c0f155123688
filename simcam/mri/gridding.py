"""Encoding off the grid for eight coils at once: a padded FFT, interpolated as each column is made."""

import itertools
from functools import partial

import numpy as np

from ..runtime.lanes import zeros
from ..runtime.threads import portion, share, workers_for
from . import coil_fft
from .coil_fft import WIDTH, Taps, make_plan
from .fused import COLUMNS_AT_ONCE, GRAIN, pack_coils, unpack_coils

PADDING = 1.25  # with WIDTH taps, the error is below 1e-3, and the FFT a third of a doubled grid's


class GriddedCoils:
    """Gridding with the kernel of Barnett, Magland and af Klinteberg (2019), in single precision.

    `maps` are (coils, sets, rows, cols), `points` (n, 2) in cycles across them, and each sample is
    multiplied by its entry of `factors`.
    """

    def __init__(self, maps: np.ndarray, points: np.ndarray, factors: np.ndarray) -> None:
        shape = maps.shape[2:]
        self._down, self._across = plans = [make_plan(padded_length(side)) for side in shape]
        (rows, down, tall), (cols, across, wide) = (
            interpolation(points[:, axis] / shape[axis], shape[axis], plans[axis].frequencies)
            for axis in range(2)
        )
        self._shading = np.outer(tall, wide).astype(np.float32)
        self._groups = pack_coils(maps * self._shading)
        order = np.argsort(cols.ravel(), kind="stable")
        starts = np.r_[0, np.bincount(cols.ravel(), minlength=len(self._across.roots)).cumsum()]
        across *= factors[:, None] / np.prod(shape) ** 0.5
        self._taps = Taps(starts, (order // WIDTH).astype(np.uint32), across.ravel()[order], rows, down)

        self._grid = zeros((shape[0], len(self._across.roots) | 1, 2))
        self._workers = workers_for(shape[0] * shape[1], GRAIN)
        self._values = zeros((self._workers, len(points), 2))
        self._columns = zeros((self._workers, COLUMNS_AT_ONCE, len(self._down.roots), 2))
        self._pairs = zeros((self._workers, 5, 4))

    def forward(self, image: np.ndarray, out: np.ndarray) -> None:
        for coils, maps in self._groups:
            self._encode(maps, image)
            values = self._values[0, ..., : len(out[coils])]
            out[coils].real, out[coils].imag = values[:, 0].T, values[:, 1].T

    def adjoint(self, data: np.ndarray, out: np.ndarray, images: np.ndarray | None = None) -> None:
        out.fill(0)
        for coils, maps in self._groups:
            self._values[0] = 0
            values = self._values[0, ..., : len(data[coils])]
            values[:, 0], values[:, 1] = data[coils].real.T, data[coils].imag.T
            self._decode(maps, out)
            if images is not None:
                left = len(self._across.roots) // 2 - out.shape[2] // 2
                unpack_coils(self._grid[:, left : left + out.shape[2]], images[coils])
                images[coils] *= self._shading

    def normal(self, image: np.ndarray, out: np.ndarray) -> None:
        out.fill(0)
        for _, maps in self._groups:
            self._encode(maps, image)
            self._decode(maps, out)

    def _encode(self, maps: np.ndarray, image: np.ndarray) -> None:
        def rows(worker: int) -> None:
            coil_fft.encode_rows(maps, image, self._grid, self._across, *self._rows(worker))
            self._values[worker] = 0

        share(rows, self._workers)
        share(self._sample_columns, self._workers)
        for partial_sums in self._values[1:]:
            self._values[0] += partial_sums

    def _decode(self, maps: np.ndarray, out: np.ndarray) -> None:
        share(self._spread_columns, self._workers)
        decode = partial(coil_fft.decode_rows, maps, self._grid, out, self._across)
        share(lambda worker: decode(*self._rows(worker)), self._workers)

    def _sample_columns(self, worker: int) -> None:
        coil_fft.sample_columns(self._grid, self._taps, self._values[worker], *self._column_work(worker))

    def _spread_columns(self, worker: int) -> None:
        coil_fft.spread_columns(self._grid, self._taps, self._values[0], *self._column_work(worker))

    def _rows(self, worker: int) -> tuple[np.ndarray, int, int]:
        return self._pairs[worker], *portion(len(self._grid), worker, self._workers)

    def _column_work(self, worker: int) -> tuple[np.ndarray, coil_fft.Plan, np.ndarray, int, int]:
        columns = portion(len(self._across.roots), worker, self._workers)
        return self._columns[worker], self._down, self._pairs[worker], *columns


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
