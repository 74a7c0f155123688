"""Exhaustive searches over sets of columns, refused before they start if they would take too long."""

import itertools
import math
from collections.abc import Iterable, Iterator

import numpy as np

from scenes.errors import InputError

MAX_WORK = 2e9  # in units of about 10 ns
BATCH_ENTRIES = 2**18


def check_search(n: int, sizes: Iterable[int], rows: int, remedy: str) -> None:
    """Refuse to factorise a `rows`×size matrix for every subset of each size, if that is too much work."""
    work = 0.0
    for size in sizes:
        work += count_subsets(n, size) * (100 + 10 * rows * size + rows * size**2 / 10)
        if work > MAX_WORK:
            raise InputError(
                f"a search of every set of {size} among {n} columns would take too long; {remedy}"
            )


def count_subsets(n: int, size: int) -> float:
    """The binomial coefficient, approximately and capped, since the exact one can itself take minutes."""
    return math.exp(min(math.lgamma(n + 1) - math.lgamma(size + 1) - math.lgamma(n - size + 1), 100))


def column_sets(matrix: np.ndarray, size: int) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yield every set of `size` columns, in batches: indices (count, size) and entries (count, m, size)."""
    subsets = itertools.combinations(range(matrix.shape[1]), size)
    while batch := list(itertools.islice(subsets, BATCH_ENTRIES // (len(matrix) * size) + 1)):
        indices = np.array(batch)
        yield indices, matrix.T[indices].swapaxes(1, 2)
