"""Shrinking the singular values of groups of patches, eight groups at a time, with no SVD.

For a centred group X (members × pixels), S = t²(XXᵀ + t²I)⁻¹ has X's singular vectors, so X − SX scales
each singular value by the Wiener gain σ²/(σ² + t²). That costs one inverse and two products.
The number of members and of pixels must divide by 4.
"""

from typing import NamedTuple

import numpy as np

from simcam.runtime.jit import kernel
from simcam.runtime.lanes import LANES, load, splat, store, zeros

from .matching import PATCH


class Scratch(NamedTuple):
    patches: np.ndarray
    pixels: np.ndarray
    matrix: np.ndarray
    column: np.ndarray


def make_scratch(planes: int, members: int) -> Scratch:
    size = planes * PATCH**2
    shapes = (members, size), (size, members), (members, members), (members,)
    return Scratch(*(zeros(shape) for shape in shapes))


@kernel
def _product(left: np.ndarray, right: np.ndarray, out: np.ndarray, lower: bool) -> None:
    """out = left · rightᵀ, or only its `lower` triangle, in 2×4 tiles whose sums stay in registers."""
    for i in range(0, left.shape[0], 2):
        for j in range(0, i + 1 if lower else right.shape[0], 4):
            a0 = a1 = a2 = a3 = b0 = b1 = b2 = b3 = splat(0)
            for k in range(left.shape[1]):
                a, b = load(left, (i, k)), load(left, (i + 1, k))
                r0, r1 = load(right, (j, k)), load(right, (j + 1, k))
                r2, r3 = load(right, (j + 2, k)), load(right, (j + 3, k))
                a0, a1, a2, a3 = a0 + a * r0, a1 + a * r1, a2 + a * r2, a3 + a * r3
                b0, b1, b2, b3 = b0 + b * r0, b1 + b * r1, b2 + b * r2, b3 + b * r3
            for row, sums in ((i, (a0, a1, a2, a3)), (i + 1, (b0, b1, b2, b3))):
                for k in range(4):
                    store(out, (row, j + k), sums[k])


@kernel
def _invert(matrix: np.ndarray, column: np.ndarray) -> None:
    """Replace the lower triangle of a positive definite matrix by that of minus its inverse, by sweeping."""
    n = len(matrix)
    for k in range(n):
        for i in range(n):
            store(column, (i,), load(matrix, (max(i, k), min(i, k))))
        inverse = 1 / load(column, (k,))
        for i in range(n):
            factor = load(column, (i,)) * inverse
            for j in range(i + 1):
                store(matrix, (i, j), load(matrix, (i, j)) - factor * load(column, (j,)))
        for i in range(n):
            store(matrix, (max(i, k), min(i, k)), load(column, (i,)) * inverse)
        store(matrix, (k, k), 0 - inverse)


@kernel
def _removal(patches: np.ndarray, limit: float, matrix: np.ndarray, column: np.ndarray) -> None:
    """Set `matrix` to S, which maps a group to the part of it that shrinkage removes."""
    n = len(matrix)
    _product(patches, patches, matrix, True)
    ridge = splat(limit)
    for i in range(n):
        ridge += 1e-6 * load(matrix, (i, i))  # keeps the inverse within single precision
    for i in range(n):
        store(matrix, (i, i), load(matrix, (i, i)) + ridge)
    _invert(matrix, column)
    for i in range(n):
        for j in range(i + 1):
            value = (0 - ridge) * load(matrix, (i, j))
            store(matrix, (i, j), value)
            store(matrix, (j, i), value)


@kernel
def add_removed(
    image: np.ndarray, groups: np.ndarray, limit: float, total: np.ndarray, first: int, scratch: Scratch
) -> None:
    """Add what is removed from each patch to `total`, (planes, n), which starts at flat pixel `first`."""
    patches, pixels, matrix, column = scratch
    planes, _, cols = image.shape
    flat, members, size = image.reshape(planes, -1), groups.shape[1], patches.shape[1]
    for start in range(0, len(groups), LANES):
        used = min(LANES, len(groups) - start)
        for m in range(members):
            for lane in range(used):
                for p in range(planes):
                    for r in range(PATCH):
                        at, k = (
                            np.uint64(groups[start + lane, m] + r * cols),
                            np.uint64((p * PATCH + r) * PATCH),
                        )
                        for c in range(PATCH):
                            patches[m, k + np.uint64(c), lane] = flat[p, at + np.uint64(c)]
        for i in range(size):
            mean = splat(0)
            for m in range(members):
                mean += load(patches, (m, i))
            mean *= 1 / members
            for m in range(members):
                centred = load(patches, (m, i)) - mean
                store(patches, (m, i), centred)
                store(pixels, (i, m), centred)
        _removal(patches, limit, matrix, column)
        _product(matrix, pixels, patches, False)
        for m in range(members):
            for lane in range(used):
                for p in range(planes):
                    for r in range(PATCH):
                        at = np.uint64(groups[start + lane, m] + r * cols - first)
                        k = np.uint64((p * PATCH + r) * PATCH)
                        for c in range(PATCH):
                            total[p, at + np.uint64(c)] += patches[m, k + np.uint64(c), lane]
