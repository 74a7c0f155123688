"""Products with a matrix of single bits, without unpacking it."""

import numpy as np
from numpy.typing import DTypeLike

from ...operators import Operator
from ...runtime.jit import kernel


@kernel
def _multiply(columns: np.ndarray, pixels: np.ndarray, table: np.ndarray, out: np.ndarray) -> None:
    """Tabulate the 256 signed sums of eight pixels, so that one look-up serves a whole byte."""
    out[:] = 0
    for byte in range(columns.shape[0]):
        table[0] = 0
        for bit in range(8):
            half, pixel = 1 << bit, pixels[8 * byte + 7 - bit]
            low, high = table[:half], table[half:]
            for i in range(half):
                low[i], high[i] = low[i] - pixel, low[i] + pixel
        codes = columns[byte]
        for i in range(out.size):
            out[i] += table[codes[i]]


@kernel
def _multiply_transposed(columns: np.ndarray, data: np.ndarray, table: np.ndarray, out: np.ndarray) -> None:
    """Add up the data by byte value, then fold that histogram down to the eight pixels."""
    for byte in range(columns.shape[0]):
        table[:] = 0
        codes = columns[byte]
        for i in range(data.size):
            table[codes[i]] += data[i]
        for bit in range(7, -1, -1):
            half = 1 << bit
            low, high = table[:half], table[half:]
            total = table.dtype.type(0)
            for i in range(half):
                total += high[i] - low[i]
                low[i] += high[i]
            out[8 * byte + 7 - bit] = total


class PackedOperator(Operator):
    """The ±1 matrix whose rows are packed in `bits`, as `numpy.packbits` packs them."""

    def __init__(self, shape: tuple[int, int], bits: np.ndarray, dtype: DTypeLike) -> None:
        super().__init__((1, *shape), (len(bits),), dtype)
        self._columns = np.ascontiguousarray(bits.T)
        self._padded = np.zeros(8 * bits.shape[1], dtype)
        self._table = np.empty(256, dtype)

    def _forward(self, image: np.ndarray, out: np.ndarray) -> None:
        self._padded[: image.size] = image.reshape(-1)
        self._padded[image.size :] = 0
        _multiply(self._columns, self._padded, self._table, out)

    def _adjoint(self, data: np.ndarray, out: np.ndarray) -> None:
        _multiply_transposed(self._columns, data, self._table, self._padded)
        out.reshape(-1)[:] = self._padded[: out.size]
