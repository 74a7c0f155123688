"""How nearly orthonormal a matrix's columns are: coherence, spark and restricted isometry."""

import math
from collections.abc import Iterator

import numpy as np

from scenes.errors import InputError, check_integer, check_name
from simcam.spc.patterns import Patterns

from .bases import basis
from .direct import unit_columns
from .greedy import largest
from .maps import Map, MatrixLike, norm
from .outcomes import Bound, Kind
from .subsets import check_search, column_sets

DEPENDENT = 1e-10  # unit columns with a singular value below this count as dependent
GRAM_ENTRIES = 2**21
MAX_PRODUCTS = 1e12  # multiplications in one Gram matrix
RESTARTS, ASCENT_STEPS = 20, 30


def mutual_coherence(A: MatrixLike) -> Bound:
    """Return μ, the largest |⟨a, b⟩| / (‖a‖·‖b‖) between two different columns. It is exact."""
    entries = unit_columns(_for_gram(Map(A)))
    if not (used := entries.any(axis=0)).all():
        raise InputError(f"column {used.argmin()} is zero, so it has no direction; remove it")
    return Bound(min(1.0, max(float(block.max()) for _, block in _overlaps(entries))), "exact")


def welch_bound(m: int, n: int) -> Bound:
    """Return the lower bound on the coherence of any m×n matrix (Welch, 1974)."""
    check_integer("m", m, 1)
    check_integer("n", n, 1)
    return Bound(math.sqrt((n - m) / (m * (n - 1))) if n > m else 0.0, "lower")


def basis_coherence(
    patterns: Patterns | MatrixLike, name: str, shape: tuple[int, ...] | None = None
) -> Bound:
    """Return √n·max |⟨φ, ψ⟩| over unit patterns φ and the vectors ψ of a `basis`: from 1 to √n, and exact.

    `patterns` is a camera's `acquisition.patterns`, taken as 2P − 1, or a matrix with a pattern in each
    row. The rows of a matrix are images of `shape`, or without it 1-D signals.
    """
    if isinstance(patterns, Patterns):
        count, n, shape = len(patterns), patterns.n_pixels, shape or patterns.shape
        rows = (2.0 * patterns.frame(i).ravel() - 1 for i in range(count))
    else:
        matrix = Map(patterns)
        count, n = matrix.m, matrix.n
        rows = (matrix.adjoint(np.eye(1, count, i, matrix.dtype)[0]) for i in range(count))
    vectors = basis(name, shape or n)
    if vectors.shape[0] != n:
        raise InputError(f"patterns of {n} pixels cannot have shape {shape}; pass the image's shape")
    if count * n > 2e9:
        raise InputError(f"transforming {count} patterns of {n} pixels would take too long; use fewer")
    peak = max(np.abs(vectors.rmatvec(row)).max() / (norm(row) or 1.0) for row in rows)
    return Bound(float(n**0.5 * peak), "exact")


def spark(A: MatrixLike, kind: Kind = "exact") -> Bound:
    """Return the size of the smallest dependent set of columns, or infinity if there is none.

    Every k-sparse vector is the only one to give its measurements exactly when spark > 2k. `kind` is
    "exact" (exhaustive), "lower" (1 + 1/μ) or "upper" (rank + 1).
    """
    check_name("kind", kind, ("exact", "lower", "upper"))
    matrix = Map(A)
    if kind == "exact" and matrix.n > matrix.m:
        check_search(matrix.n, range(1, matrix.m + 1), matrix.m, "ask for kind='lower' or 'upper'")
    entries = unit_columns(_for_gram(matrix))
    if not entries.any(axis=0).all():
        return Bound(1, kind)
    if kind == "lower":
        mu = mutual_coherence(entries).value
        return Bound(math.ceil(1 + 1 / mu - 1e-9) if mu else math.inf, kind)
    rank = int(np.linalg.matrix_rank(entries, DEPENDENT))
    if rank == matrix.n:
        return Bound(math.inf, kind)
    if kind == "exact":
        check_search(matrix.n, range(1, rank + 1), matrix.m, "ask for kind='lower' or 'upper'")
        for size in range(2, rank + 1):
            for _, columns in column_sets(entries, size):
                if np.linalg.svd(columns, compute_uv=False).min() <= DEPENDENT:
                    return Bound(size, kind)
    return Bound(rank + 1, kind)


def restricted_isometry(A: MatrixLike, k: int, kind: Kind = "exact", *, seed: int = 0) -> Bound:
    """Return δ_k, the least δ with |‖Ax‖² − ‖x‖²| ≤ δ‖x‖² for every k-sparse x. A is not rescaled.

    δ_2k < 1/3 is sufficient for basis pursuit to recover every k-sparse vector. `kind` is "exact"
    (exhaustive), "lower" (the worst support that a search from `seed` finds) or "upper" (Gershgorin's
    bound, at most (k − 1)·μ for unit columns).
    """
    check_name("kind", kind, ("exact", "lower", "upper"))
    check_integer("seed", seed, 0)
    matrix = Map(A)
    check_integer("k", k, 1, matrix.n)
    if kind == "lower":
        return Bound(_search(matrix, k, np.random.default_rng(seed)), kind)
    if kind == "exact":
        check_search(matrix.n, [k], k + matrix.m // 20, "ask for kind='lower' or 'upper'")
        grams = (columns.conj().swapaxes(1, 2) @ columns for _, columns in column_sets(matrix.dense(), k))
        return Bound(max(float(np.abs(np.linalg.eigvalsh(gram) - 1).max()) for gram in grams), kind)
    discs = (
        np.abs(diagonal - 1) + np.sort(block)[:, matrix.n - k + 1 :].sum(axis=1)
        for diagonal, block in _overlaps(_for_gram(matrix))
    )
    return Bound(max(float(reach.max()) for reach in discs), kind)


def _search(A: Map, k: int, rng: np.random.Generator) -> float:
    """Climb towards each end of the spectrum by alternating extreme eigenvectors with truncation."""
    if RESTARTS * k * k * (A.m + 10 * k) > MAX_PRODUCTS / 100:
        raise InputError(f"a search over sets of {k} columns would take too long; lower k")
    worst = 0.0
    for restart in range(RESTARTS):
        end, sign = ((0, -1), (-1, 1))[restart % 2]
        support, reached = rng.choice(A.n, k, replace=False), -np.inf
        for _ in range(ASCENT_STEPS):
            columns = np.column_stack([A.column(index) for index in support])
            values, vectors = np.linalg.eigh(columns.conj().T @ columns)
            worst = max(worst, float(np.abs(values - 1).max()))
            if sign * values[end] <= reached:
                break
            reached = sign * values[end]
            # Swap the members that carry least for the outsiders that would add most.
            image = columns @ vectors[:, end]
            pull = np.abs(A.adjoint(image))
            pull[support] = -1
            swaps = min(max(1, k // 8), A.n - k, k - 1)
            if not swaps:
                break
            support = np.concatenate(
                [support[largest(vectors[:, end], k - swaps)], np.argsort(pull)[-swaps:]]
            )
    return worst


def _for_gram(A: Map) -> np.ndarray:
    if A.m * A.n**2 > MAX_PRODUCTS:
        raise InputError(
            f"comparing every pair among {A.n} columns would take too long; use a smaller matrix"
        )
    return A.dense()


def _overlaps(entries: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yield rows of |AᴴA| a block at a time: their diagonal entries, and the rows with those set to zero."""
    n = entries.shape[1]
    for start in range(0, n, count := GRAM_ENTRIES // n + 1):
        block = np.abs(entries[:, start : start + count].conj().T @ entries)
        diagonal = block.diagonal(start).copy()
        np.fill_diagonal(block[:, start:], 0)
        yield diagonal, block
