"""Many short Walsh–Hadamard transforms at once, and the operator built on them."""

import numpy as np
from numpy.typing import DTypeLike

from ...operators import Operator
from ...runtime.jit import kernel


@kernel
def _transform_columns(values: np.ndarray, n_columns: int) -> None:
    """Transform each column of a flattened table. Combining whole rows keeps the inner loop long."""
    half = n_columns
    while half < values.size:
        for start in range(0, values.size, 2 * half):
            upper, lower = values[start : start + half], values[start + half : start + 2 * half]
            for i in range(half):
                upper[i], lower[i] = upper[i] + lower[i], upper[i] - lower[i]
        half *= 2


class BlockHadamardOperator(Operator):
    """Rows and distinct columns of kron(H, I), with `grid` the two orders. Unless `signed`, −1 becomes 0."""

    def __init__(
        self,
        shape: tuple[int, int],
        grid: tuple[int, int],
        rows: np.ndarray,
        columns: np.ndarray,
        signed: bool,
        dtype: DTypeLike,
    ) -> None:
        super().__init__((1, *shape), rows.shape, dtype)
        self._rows, self._columns, self._signed = rows.astype(np.intp), columns.astype(np.intp), signed
        self._most_repeats = int(np.bincount(self._rows).max())  # above 1 only across a film's images
        self._table = np.empty(grid, dtype)
        self._work, self._totals = self._table.reshape(-1), np.empty(grid[1], dtype)

    def _forward(self, image: np.ndarray, out: np.ndarray) -> None:
        self._work[:] = 0
        self._work[self._columns] = image.reshape(-1)
        _transform_columns(self._work, self._totals.size)
        if not self._signed:  # a 0/1 row is the mean of its ±1 row and the block's first row
            self._totals[:] = self._table[0]
            self._table += self._totals
            self._table *= 0.5
        np.take(self._work, self._rows, out=out, mode="clip")

    def _adjoint(self, data: np.ndarray, out: np.ndarray) -> None:
        self._work[:] = 0
        if self._most_repeats == 1:
            self._work[self._rows] = data
        else:
            np.add.at(self._work, self._rows, data)
        if not self._signed:
            self._table *= 0.5
            self._table[0] += self._table.sum(axis=0, out=self._totals)
        _transform_columns(self._work, self._totals.size)
        np.take(self._work, self._columns, out=out.reshape(-1), mode="clip")

    def _norm(self) -> float:
        return (len(self._table) * self._most_repeats) ** 0.5 if self._signed else super()._norm()
