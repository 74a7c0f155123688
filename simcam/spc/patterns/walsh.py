"""The fast Walsh–Hadamard transform and the operator built on it."""

import numpy as np
from numpy.typing import DTypeLike

from ...operators import Operator
from ...runtime.jit import kernel

BLOCK = 4096  # a power of four; a block and its scratch copy fit the first-level cache


@kernel
def _shuffle_stage(source: np.ndarray, target: np.ndarray) -> None:
    """Transform the two lowest index bits and rotate them to the top.

    Every stage then has the same long loop, where in-place butterflies would be too short to vectorise.
    """
    quarter = source.size // 4
    out0, out1 = target[:quarter], target[quarter : 2 * quarter]
    out2, out3 = target[2 * quarter : 3 * quarter], target[3 * quarter :]
    for i in range(quarter):
        a, b, c, d = source[4 * i], source[4 * i + 1], source[4 * i + 2], source[4 * i + 3]
        out0[i] = (a + b) + (c + d)
        out1[i] = (a - b) + (c - d)
        out2[i] = (a + b) - (c + d)
        out3[i] = (a - b) - (c - d)


@kernel
def _butterfly(first: np.ndarray, second: np.ndarray) -> None:
    for i in range(first.size):
        first[i], second[i] = first[i] + second[i], first[i] - second[i]


@kernel
def _merge_quarters(values: np.ndarray) -> None:
    n = values.size // 4
    first, second, third, fourth = values[:n], values[n : 2 * n], values[2 * n : 3 * n], values[3 * n :]
    for i in range(n):
        a, b, c, d = first[i] + second[i], first[i] - second[i], third[i] + fourth[i], third[i] - fourth[i]
        first[i], second[i], third[i], fourth[i] = a + c, b + d, a - c, b - d


@kernel
def walsh_hadamard(values: np.ndarray, scratch: np.ndarray) -> None:
    """Multiply in place by Sylvester's ±1 matrix. The length is a power of two; `scratch` holds BLOCK.

    Blocks are transformed in cache and merged depth first, so a merge finds its parts still cached.
    """
    block = 1
    while block * 4 <= min(values.size, scratch.size):
        block *= 4
    for stop in range(block, values.size + 1, block):
        here = values[stop - block : stop]
        source, target = here, scratch[:block]
        done, swapped = 1, False
        while done < block:
            _shuffle_stage(source, target)
            source, target = target, source
            done, swapped = done * 4, not swapped
        if swapped:
            for i in range(block):
                here[i] = source[i]
        while stop % (4 * done) == 0:
            done *= 4
            _merge_quarters(values[stop - done : stop])
        if stop == values.size == 2 * done:
            _butterfly(values[:done], values[done:])


@kernel
def _scatter(values: np.ndarray, places: np.ndarray, out: np.ndarray) -> None:
    """Where every place is filled, `_gather` with the inverse permutation is faster."""
    out[:] = 0
    for i in range(places.size):
        out[places[i]] += values[i]


@kernel
def _gather(values: np.ndarray, places: np.ndarray, out: np.ndarray) -> None:
    for i in range(places.size):
        out[i] = values[places[i]]


class HadamardOperator(Operator):
    """Chosen rows and distinct columns of the ±1 Hadamard matrix of order `size`, never formed."""

    def __init__(
        self, shape: tuple[int, int], size: int, rows: np.ndarray, columns: np.ndarray, dtype: DTypeLike
    ) -> None:
        super().__init__((1, *shape), rows.shape, dtype)
        # Unsigned indices spare the kernels numba's wrap-around test.
        self._rows, self._columns = rows.astype(np.uint32), columns.astype(np.uint32)
        self._repeats = np.bincount(rows.astype(np.intp), minlength=size).astype(dtype)
        self._pixels = None
        if columns.size == size:
            self._pixels = np.empty_like(self._columns)
            self._pixels[columns] = np.arange(size, dtype=np.uint32)
        self._work = np.empty(size, dtype)
        self._scratch = np.empty(BLOCK, dtype)

    def _forward(self, image: np.ndarray, out: np.ndarray) -> None:
        self._transform(image)
        _gather(self._work, self._rows, out)

    def _adjoint(self, data: np.ndarray, out: np.ndarray) -> None:
        _scatter(data, self._rows, self._work)
        self._transform_back(out)

    def _normal(self, image: np.ndarray, out: np.ndarray) -> None:
        self._transform(image)
        self._work *= self._repeats
        self._transform_back(out)

    def _transform(self, image: np.ndarray) -> None:
        if self._pixels is None:
            _scatter(image.reshape(-1), self._columns, self._work)
        else:
            _gather(image.reshape(-1), self._pixels, self._work)
        walsh_hadamard(self._work, self._scratch)

    def _transform_back(self, out: np.ndarray) -> None:
        walsh_hadamard(self._work, self._scratch)
        _gather(self._work, self._columns, out.reshape(-1))

    def _norm(self) -> float:
        bound = float(self._work.size * self._repeats.max()) ** 0.5
        return bound if self._columns.size == self._work.size else min(bound, super()._norm())
