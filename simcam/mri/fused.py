"""The Cartesian normal operator in three cache-friendly passes, shared between threads."""

from functools import partial

import numpy as np

from ..lanes import LANES, zeros
from ..threads import portion, share, workers_for
from .coil_fft import decode_rows, encode_rows, filter_columns, filter_rows, make_plan

FEWEST_COILS = 3  # with fewer, too many lanes idle
LARGEST_RADIX = 61  # beyond this, SciPy's Bluestein transform wins
COLUMNS_AT_ONCE = 4
GRAIN = 10_000  # pixels a thread


class FusedNormal:
    """x → Σ conj(maps) · F⁻¹ mask F (maps · x), for complex64 maps of shape (coils, sets, rows, cols)."""

    @staticmethod
    def suits(maps: np.ndarray) -> bool:
        """Whether this beats `scipy.fft`."""
        radices = [make_plan(side).radices.max(initial=1) for side in maps.shape[2:]]
        return maps.dtype == np.complex64 and len(maps) >= FEWEST_COILS and max(radices) <= LARGEST_RADIX

    def __init__(self, maps: np.ndarray, mask: np.ndarray) -> None:
        coils, sets, rows, cols = maps.shape
        self._maps = zeros((-(-coils // LANES), rows, cols, 2 * sets))
        for group, eight in enumerate(np.split(maps, range(LANES, coils, LANES))):
            for part, values in enumerate((eight.real, eight.imag)):
                self._maps[group, :, :, part::2, : len(eight)] = values.transpose(2, 3, 1, 0)
        self._down, self._across = make_plan(rows), make_plan(cols)
        scrambled = np.fft.ifftshift(mask)[np.ix_(self._down.frequencies, self._across.frequencies)]
        self._by_columns = bool((mask == mask[0]).all())
        if self._by_columns:
            self._mask, self._grid = scrambled[0] / np.float32(cols), zeros((0, cols, 2))
        else:
            self._mask = np.ascontiguousarray(scrambled.T) / np.float32(mask.size)
            self._grid = zeros(
                (rows, cols | 1, 2)
            )  # an odd stride keeps a column's points apart in the cache
        self._workers = workers_for(mask.size, GRAIN)
        self._lines = zeros((self._workers, COLUMNS_AT_ONCE, cols if self._by_columns else rows, 2))
        self._pairs = zeros((self._workers, LARGEST_RADIX, 4))

    def __call__(self, image: np.ndarray, out: np.ndarray) -> None:
        out.fill(0)
        passes = (self._filter_rows,) if self._by_columns else (self._encode, self._filter, self._decode)
        for maps in self._maps:
            for one_pass in passes:
                share(partial(one_pass, maps, image, out), self._workers)

    def _rows(self, index: int) -> tuple[int, int]:
        return portion(self._maps.shape[1], index, self._workers)

    def _encode(self, maps: np.ndarray, image: np.ndarray, out: np.ndarray, index: int) -> None:
        encode_rows(maps, image, self._grid, self._across, self._pairs[index], *self._rows(index))

    def _filter(self, maps: np.ndarray, image: np.ndarray, out: np.ndarray, index: int) -> None:
        columns = portion(len(self._mask), index, self._workers)
        filter_columns(self._grid, self._mask, self._lines[index], self._down, self._pairs[index], *columns)

    def _decode(self, maps: np.ndarray, image: np.ndarray, out: np.ndarray, index: int) -> None:
        decode_rows(maps, self._grid, out, self._across, self._pairs[index], *self._rows(index))

    def _filter_rows(self, maps: np.ndarray, image: np.ndarray, out: np.ndarray, index: int) -> None:
        line, pairs = self._lines[index, 0], self._pairs[index]
        filter_rows(maps, image, out, self._mask, line, self._across, pairs, *self._rows(index))
