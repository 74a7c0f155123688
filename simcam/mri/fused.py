"""Cartesian encoding of eight coils at once, in cache-friendly passes that threads share."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from ..runtime.lanes import LANES, zeros
from ..runtime.sharing import scratch, shared
from ..runtime.threads import in_portions, workers_for
from . import coil_fft
from .coil_fft import BACK, BOTH, FORWARD, make_plan

FEWEST_COILS = 3  # with fewer, too many lanes idle
LARGEST_RADIX = 61  # beyond this, SciPy's Bluestein transform wins
COLUMNS_AT_ONCE = 4
GRAIN = 10_000  # pixels a thread


def pack_coils(maps: np.ndarray, shading: np.ndarray | None = None) -> list[tuple[slice, np.ndarray]]:
    """Split (coils, sets, rows, cols) maps into groups of coils, each as (rows, cols, planes, LANES)."""
    coils, sets, rows, cols = maps.shape
    groups, shading = [], np.ones((rows, cols), np.float32) if shading is None else shading
    for first in range(0, coils, LANES):
        packed = zeros((rows, cols, 2 * sets))
        coil_fft.pack_maps(maps[first : first + LANES], shading, packed)
        groups.append((slice(first, first + LANES), packed))
    return groups


@dataclass(frozen=True, eq=False)
class _Scrambled:
    """Sampling in the order that the transforms leave. `columns` is the mask, if it is made of those."""

    places: np.ndarray
    factors: np.ndarray
    mask: np.ndarray
    columns: np.ndarray | None


@shared
def _scrambled(mask: np.ndarray, places: np.ndarray, turn: np.ndarray) -> _Scrambled:
    down, across = orders = [make_plan(side).frequencies for side in mask.shape]
    scrambled = mask[down][:, across]
    return _Scrambled(
        np.column_stack([np.argsort(order)[places[:, axis]] for axis, order in enumerate(orders)]),
        turn / mask.size**0.5,
        np.ascontiguousarray(scrambled.T) / np.float32(mask.size),
        scrambled[0] / np.float32(len(across)) if (mask == mask[0]).all() else None,
    )


class FusedCoils:
    """`CartesianOperator` describes the arguments."""

    @staticmethod
    def suits(maps: np.ndarray) -> bool:
        """Whether this beats `scipy.fft`."""
        radices = [make_plan(side).radices.max(initial=1) for side in maps.shape[2:]]
        return maps.dtype == np.complex64 and len(maps) >= FEWEST_COILS and max(radices) <= LARGEST_RADIX

    def __init__(self, maps: np.ndarray, mask: np.ndarray, places: np.ndarray, turn: np.ndarray) -> None:
        rows, cols = maps.shape[2:]
        self._groups, self._sampling = pack_coils(maps), _scrambled(mask, places, turn)
        self._down, self._across = make_plan(rows), make_plan(cols)
        self._workers = workers = workers_for(mask.size, GRAIN)
        self._scratch = scratch(
            (rows, cols | 1, 2),  # an odd stride keeps a column's points apart in the cache
            (workers, COLUMNS_AT_ONCE, rows, 2),
            (workers, LARGEST_RADIX, 4),
            (workers, cols, 2),
        )

    def forward(self, image: np.ndarray, out: np.ndarray) -> None:
        grid, sampling = self._scratch.arrays[0], self._sampling
        for coils, maps in self._groups:
            self._encode(maps, image)
            self._transform_columns(FORWARD)
            coil_fft.take_samples(grid, sampling.places, sampling.factors, out[coils])

    def adjoint(self, data: np.ndarray, out: np.ndarray, images: np.ndarray | None = None) -> None:
        grid, sampling = self._scratch.arrays[0], self._sampling
        out.fill(0)
        for coils, maps in self._groups:
            grid.fill(0)
            coil_fft.put_samples(data[coils], sampling.places, sampling.factors, grid)
            self._transform_columns(BACK)
            self._decode(maps, out)
            if images is not None:
                coil_fft.unpack_coils(grid, 0, np.ones(out.shape[1:], np.float32), images[coils])

    def normal(self, image: np.ndarray, out: np.ndarray) -> None:
        out.fill(0)
        for _, maps in self._groups:
            if self._sampling.columns is not None:
                self._filter_rows(maps, image, self._sampling.columns, out)
            else:
                self._encode(maps, image)
                self._transform_columns(BOTH)
                self._decode(maps, out)

    def _encode(self, maps: np.ndarray, image: np.ndarray) -> None:
        grid, _, pairs, _ = self._scratch.arrays
        encode = partial(coil_fft.encode_rows, maps, image, grid, self._across)
        in_portions(lambda worker, *rows: encode(pairs[worker], *rows), len(grid), self._workers)

    def _transform_columns(self, way: int) -> None:
        (grid, lines, pairs, _), mask = self._scratch.arrays, self._sampling.mask

        def some(worker: int, *columns: int) -> None:
            coil_fft.transform_columns(grid, way, mask, lines[worker], self._down, pairs[worker], *columns)

        in_portions(some, len(mask), self._workers)

    def _decode(self, maps: np.ndarray, out: np.ndarray) -> None:
        grid, _, pairs, _ = self._scratch.arrays
        decode = partial(coil_fft.decode_rows, maps, grid, out, self._across)
        in_portions(lambda worker, *rows: decode(pairs[worker], *rows), len(grid), self._workers)

    def _filter_rows(self, maps: np.ndarray, image: np.ndarray, mask: np.ndarray, out: np.ndarray) -> None:
        *_, pairs, lines = self._scratch.arrays

        def some(worker: int, *rows: int) -> None:
            coil_fft.filter_rows(maps, image, out, mask, lines[worker], self._across, pairs[worker], *rows)

        in_portions(some, len(maps), self._workers)
