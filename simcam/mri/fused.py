"""Cartesian encoding of eight coils at once, in cache-friendly passes that threads share."""

from functools import partial

import numpy as np

from ..runtime.lanes import LANES, zeros
from ..runtime.threads import portion, share, workers_for
from . import coil_fft
from .coil_fft import BACK, BOTH, FORWARD, make_plan

FEWEST_COILS = 3  # with fewer, too many lanes idle
LARGEST_RADIX = 61  # beyond this, SciPy's Bluestein transform wins
COLUMNS_AT_ONCE = 4
ROWS_AT_ONCE = 8  # so that a transposition stays in the cache
GRAIN = 10_000  # pixels a thread


def pack_coils(maps: np.ndarray) -> list[tuple[slice, np.ndarray]]:
    """Split (coils, sets, rows, cols) maps into groups of coils, each as (rows, cols, planes, LANES)."""
    coils, sets, rows, cols = maps.shape
    groups = []
    for first in range(0, coils, LANES):
        eight, packed = maps[first : first + LANES].transpose(2, 3, 1, 0), zeros((rows, cols, 2 * sets))
        packed[:, :, ::2, : eight.shape[-1]], packed[:, :, 1::2, : eight.shape[-1]] = eight.real, eight.imag
        groups.append((slice(first, first + LANES), packed))
    return groups


def unpack_coils(grid: np.ndarray, images: np.ndarray) -> None:
    """Copy (rows, cols, 2, LANES) into complex (coils, rows, cols)."""
    for top in range(0, len(grid), ROWS_AT_ONCE):
        rows = slice(top, top + ROWS_AT_ONCE)
        images.real[:, rows], images.imag[:, rows] = grid[rows, ..., : len(images)].transpose(2, 3, 0, 1)


class FusedCoils:
    """`CartesianOperator` describes the arguments."""

    @staticmethod
    def suits(maps: np.ndarray) -> bool:
        """Whether this beats `scipy.fft`."""
        radices = [make_plan(side).radices.max(initial=1) for side in maps.shape[2:]]
        return maps.dtype == np.complex64 and len(maps) >= FEWEST_COILS and max(radices) <= LARGEST_RADIX

    def __init__(self, maps: np.ndarray, mask: np.ndarray, places: np.ndarray, turn: np.ndarray) -> None:
        rows, cols = maps.shape[2:]
        self._groups = pack_coils(maps)
        self._down, self._across = plans = make_plan(rows), make_plan(cols)
        self._places = np.column_stack(
            [np.argsort(plan.frequencies)[places[:, i]] for i, plan in enumerate(plans)]
        )
        self._factors = turn / mask.size**0.5
        scrambled = mask[self._down.frequencies][:, self._across.frequencies]
        self._mask = np.ascontiguousarray(scrambled.T) / np.float32(mask.size)
        self._column_mask = scrambled[0] / np.float32(cols) if (mask == mask[0]).all() else None

        self._grid = zeros((rows, cols | 1, 2))  # an odd stride keeps a column's points apart in the cache
        self._workers = workers_for(mask.size, GRAIN)
        self._row, self._columns = (
            zeros((self._workers, cols, 2)),
            zeros((self._workers, COLUMNS_AT_ONCE, rows, 2)),
        )
        self._pairs = zeros((self._workers, LARGEST_RADIX, 4))

    def forward(self, image: np.ndarray, out: np.ndarray) -> None:
        for coils, maps in self._groups:
            self._run(partial(self._encode, maps, image), partial(self._transform_columns, FORWARD))
            coil_fft.take_samples(self._grid, self._places, self._factors, out[coils])

    def adjoint(self, data: np.ndarray, out: np.ndarray, images: np.ndarray | None = None) -> None:
        out.fill(0)
        for coils, maps in self._groups:
            self._grid.fill(0)
            coil_fft.put_samples(data[coils], self._places, self._factors, self._grid)
            self._run(partial(self._transform_columns, BACK), partial(self._decode, maps, out))
            if images is not None:
                unpack_coils(self._grid[:, : out.shape[2]], images[coils])

    def normal(self, image: np.ndarray, out: np.ndarray) -> None:
        out.fill(0)
        for _, maps in self._groups:
            if self._column_mask is not None:
                self._run(partial(self._filter_rows, maps, image, self._column_mask, out))
            else:
                encode, decode = partial(self._encode, maps, image), partial(self._decode, maps, out)
                self._run(encode, partial(self._transform_columns, BOTH), decode)

    def _run(self, *passes: partial) -> None:
        for one_pass in passes:
            share(one_pass, self._workers)

    def _rows(self, worker: int) -> tuple[int, int]:
        return portion(len(self._grid), worker, self._workers)

    def _encode(self, maps: np.ndarray, image: np.ndarray, worker: int) -> None:
        coil_fft.encode_rows(maps, image, self._grid, self._across, self._pairs[worker], *self._rows(worker))

    def _transform_columns(self, way: int, worker: int) -> None:
        lines, pairs = self._columns[worker], self._pairs[worker]
        columns = portion(len(self._mask), worker, self._workers)
        coil_fft.transform_columns(self._grid, way, self._mask, lines, self._down, pairs, *columns)

    def _decode(self, maps: np.ndarray, out: np.ndarray, worker: int) -> None:
        coil_fft.decode_rows(maps, self._grid, out, self._across, self._pairs[worker], *self._rows(worker))

    def _filter_rows(
        self, maps: np.ndarray, image: np.ndarray, mask: np.ndarray, out: np.ndarray, worker: int
    ) -> None:
        line, pairs = self._row[worker], self._pairs[worker]
        coil_fft.filter_rows(maps, image, out, mask, line, self._across, pairs, *self._rows(worker))
