"""Proofs that ℓ1 minimisation succeeds: for every k-sparse vector, or for a given one."""

import itertools
from typing import NamedTuple

import numpy as np
import scipy.linalg
from numpy.typing import ArrayLike

from scenes.errors import InputError, check_integer

from .convex import linear_programme
from .maps import Map, MatrixLike, double
from .outcomes import Bound, Kind
from .subsets import count_subsets

MAX_WORK = 2e7  # entries over all the linear programmes, each counted as at least 2,000
DIGITS = 9  # rounding keeps the ties of structured matrices, which decide the answer, exactly on the line
ZERO = 1e-9  # relative to the largest entry
REWEIGHTINGS = 200


def null_space_constant(A: MatrixLike, k: int) -> Bound:
    """Return the largest share of its ℓ1 norm that a null vector of the real matrix A has in k entries.

    The null space property of order k holds, and basis pursuit recovers every k-sparse vector, exactly when
    this is below 1/2. It is exact: one linear programme for each support and sign pattern.
    """
    matrix = Map(A)
    check_integer("k", k, 1, matrix.n)
    if matrix.is_complex:
        raise InputError("linear programmes decide this only for real A; stack its real and imaginary parts")
    if count_subsets(matrix.n, k) * 2.0 ** min(k - 1, 100) * (2000 + matrix.m * matrix.n) > MAX_WORK:
        raise InputError(
            f"a linear programme for every signed set of {k} among {matrix.n} columns would take too long; "
            "lower k, or use dual_certificate or restricted_isometry"
        )
    rows = scipy.linalg.orth(matrix.dense().T).T
    constraints = {
        "A_eq": np.hstack([rows, -rows]),
        "b_eq": np.zeros(len(rows)),
        "A_ub": np.ones((1, 2 * matrix.n)),
        "b_ub": [1.0],
    }
    share = 0.0
    for support in itertools.combinations(range(matrix.n), k):
        for signs in itertools.product((1, -1), repeat=k - 1):  # v and −v are alike, so one sign is fixed
            cost = np.zeros(matrix.n)
            cost[list(support)] = (1, *signs)
            share = max(share, -linear_programme(np.concatenate([-cost, cost]), **constraints).fun)
    return Bound(round(share, DIGITS), "exact")


class Certificate(NamedTuple):
    """Whether x is the only ℓ1 minimiser for its own measurements.

    Attributes:
        unique: True if proved, False if disproved, None if a complex problem left it open.
        value: the least max |Aᴴu| off the support, among u with Aᴴu = sign(x) on it. It is infinite if
            the support's columns are dependent.
        kind: whether `value` is "exact" or an "upper" bound.
        vector: the u that attains `value`, or None.
    """

    unique: bool | None
    value: float
    kind: Kind
    vector: np.ndarray | None


def dual_certificate(A: MatrixLike, x: ArrayLike) -> Certificate:
    """Look for the dual vector that proves x the unique solution of basis pursuit (Fuchs, 2004).

    Entries below 1e-9 of the largest count as zero.
    """
    values = double("x", x, 1)
    matrix = Map(A, complex_data=np.iscomplexobj(values))
    if len(values) != matrix.n:
        raise InputError(f"A has {matrix.n} columns but x has {len(values)} values; pass one for each column")
    if matrix.m * matrix.n > MAX_WORK / 4:
        raise InputError(
            f"a certificate for a {matrix.m}×{matrix.n} matrix would take too long; use a smaller one"
        )
    gain = np.abs(matrix.dense()).max() or 1.0
    back = matrix.dense().conj().T / gain
    used = np.abs(values) > ZERO * np.abs(values).max()
    if not used.any():
        return Certificate(True, 0.0, "exact", np.zeros(matrix.m, matrix.dtype))
    if np.linalg.matrix_rank(back[used]) < used.sum():
        return Certificate(False, np.inf, "exact", None)

    # Every candidate is u = first + free·w, which leaves a Chebyshev fit in w.
    first = np.linalg.lstsq(back[used], values[used] / np.abs(values[used]))[0]
    free = scipy.linalg.null_space(back[used])
    offset, slopes = back[~used] @ first, back[~used] @ free
    floor = None
    if slopes.size and matrix.is_complex:
        shift, floor = _lawson(offset, slopes)
        first = first + free @ shift
    elif slopes.size:
        first = first + free @ _chebyshev(offset, slopes)
    value = round(float(np.abs(back[~used] @ first).max(initial=0)), DIGITS)
    unique = True if value < 1 else False if floor is None or round(floor, DIGITS) >= 1 else None
    return Certificate(unique, value, "exact" if floor is None else "upper", first / gain)


def _chebyshev(offset: np.ndarray, slopes: np.ndarray) -> np.ndarray:
    """Minimise ‖offset + slopes·w‖∞ over real w."""
    ones = np.ones((len(offset), 1))
    return linear_programme(
        np.eye(1, slopes.shape[1] + 1)[0],
        A_ub=np.block([[-ones, slopes], [-ones, -slopes]]),
        b_ub=np.concatenate([-offset, offset]),
        bounds=(None, None),
    ).x[1:]


def _lawson(offset: np.ndarray, slopes: np.ndarray) -> tuple[np.ndarray, float]:
    """The same over complex w, by Lawson's reweighting, until the minimum is known to lie on one side of 1.

    Each weighted mean square is a lower bound on the minimum, and is returned too.
    """
    weights = np.full(len(offset), 1 / len(offset))
    for _ in range(REWEIGHTINGS):
        shift = np.linalg.lstsq(slopes * weights[:, None] ** 0.5, -offset * weights**0.5)[0]
        sizes = np.abs(offset + slopes @ shift)
        floor = float(weights @ sizes**2) ** 0.5
        if round(sizes.max(), DIGITS) < 1 or round(floor, DIGITS) >= 1 or not floor:
            break
        weights *= sizes / (weights @ sizes)
    return shift, floor
