"""Products with a matrix of bytes, without converting it to floating point."""

import numpy as np
from numpy.typing import DTypeLike

from ...operators import Operator
from ...runtime.jit import kernel


@kernel
def _multiply(levels: np.ndarray, pixels: np.ndarray, out: np.ndarray) -> None:
    real = out.dtype.type
    for i in range(out.size):
        row, total = levels[i], real(0)
        for j in range(pixels.size):
            total += (real(row[j]) - real(127.5)) * pixels[j]
        out[i] = total / 127.5


@kernel
def _multiply_transposed(levels: np.ndarray, data: np.ndarray, out: np.ndarray) -> None:
    real = out.dtype.type
    out[:] = 0
    for i in range(data.size):
        row, value = levels[i], real(data[i] / 127.5)
        for j in range(out.size):
            out[j] += (real(row[j]) - real(127.5)) * value


class BytewiseOperator(Operator):
    """The matrix whose rows are the (count, rows, cols) `levels`, with 0 as −1 and 255 as 1."""

    def __init__(self, levels: np.ndarray, dtype: DTypeLike) -> None:
        super().__init__((1, *levels.shape[1:]), (len(levels),), dtype)
        self._levels = np.ascontiguousarray(levels).reshape(len(levels), -1)

    def _forward(self, image: np.ndarray, out: np.ndarray) -> None:
        _multiply(self._levels, image.reshape(-1), out)

    def _adjoint(self, data: np.ndarray, out: np.ndarray) -> None:
        _multiply_transposed(self._levels, data, out.reshape(-1))
