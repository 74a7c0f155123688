"""Greedy recovery and sparse approximation with at most k columns.

Each solver raises ConvergenceError unless its answer has ‖Ax − y‖₂ ≤ noise. With `noise=None` it instead
returns the best k-term approximation that it found, which need not be the best there is. Columns are
compared at unit norm, except those of a LinearOperator too large to write out.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from scenes.errors import check_integer, check_number

from .maps import FIT, Map, MatrixLike, check_feasible, norm, system
from .outcomes import ConvergenceError

PATIENCE = 20  # iterations without a better fit; CoSaMP and HTP can cycle, or climb before they fall


def omp(A: MatrixLike, y: ArrayLike, k: int, noise: float | None = 0.0) -> np.ndarray:
    """Orthogonal matching pursuit (Pati, Rezaiifar and Krishnaprasad, 1993), with at most k columns.

    It stops once ‖Ax − y‖₂ ≤ noise, and raises if it never does. `noise=None` accepts any residual.
    """
    pursuit = _Pursuit(A, y, k, noise)
    support: list[int] = []
    x, residual = np.zeros_like(pursuit.lengths, pursuit.A.dtype), pursuit.y.copy()
    frame = np.empty((0, pursuit.A.m), pursuit.A.dtype)  # orthonormal rows that span the chosen columns
    while len(support) < k and norm(residual) > pursuit.goal:
        support.append(int(np.abs(pursuit.scores(residual)).argmax()))
        column = pursuit.A.column(support[-1])
        for _ in range(2):  # Gram–Schmidt needs a second pass to stay orthogonal
            column = column - (frame @ column.conj()).conj() @ frame
        if norm(column) <= 1e-12 * pursuit.lengths[support[-1]]:
            support.pop()
            break
        frame = np.vstack([frame, column / norm(column)])
        residual -= np.vdot(frame[-1], residual) * frame[-1]
    return pursuit.accept("OMP", pursuit.A.fit(pursuit.y, np.array(support)) if support else x)


def cosamp(A: MatrixLike, y: ArrayLike, k: int, noise: float | None = 0.0) -> np.ndarray:
    """Compressive sampling matching pursuit (Needell and Tropp, 2009). The arguments are those of `omp`."""
    pursuit = _Pursuit(A, y, k, noise)

    def choose(x: np.ndarray, scores: np.ndarray) -> np.ndarray:
        # A fit to more than about m/2 columns is too ill-conditioned to rank them.
        count = min(2 * k, max(pursuit.A.m // 2 - k, k // 2, 1))
        merged = np.union1d(np.flatnonzero(x), largest(scores, count))
        return largest(pursuit.A.fit(pursuit.y, merged) * pursuit.lengths, k)

    return pursuit.accept("CoSaMP", pursuit.iterate(choose))


def htp(A: MatrixLike, y: ArrayLike, k: int, noise: float | None = 0.0) -> np.ndarray:
    """Hard thresholding pursuit (Foucart, 2011). The arguments are those of `omp`."""
    pursuit = _Pursuit(A, y, k, noise)
    return pursuit.accept("HTP", pursuit.iterate(lambda x, scores: largest(x * pursuit.lengths + scores, k)))


def largest(values: np.ndarray, count: int) -> np.ndarray:
    """The indices of the `count` largest magnitudes, in no order."""
    count = min(count, len(values))
    return np.argpartition(np.abs(values), -count)[-count:]


class _Pursuit:
    """What the three solvers share: the checked system, the columns' lengths and the goal."""

    def __init__(self, A: MatrixLike, y: ArrayLike, k: int, noise: float | None) -> None:
        self.A, self.y = system(A, y)
        check_integer("k", k, 1, min(self.A.m, self.A.n))
        if noise is not None:
            check_number("noise", noise, 0)
        self.k, self.noise = k, noise
        self.goal = (noise or 0.0) + FIT * norm(self.y)
        self.lengths = _column_lengths(self.A)

    def scores(self, residual: np.ndarray) -> np.ndarray:
        return self.A.adjoint(residual) / self.lengths

    def iterate(self, choose: Callable[[np.ndarray, np.ndarray], np.ndarray]) -> np.ndarray:
        """Fit each support that `choose(x, scores)` gives, and return the best."""
        best = x = np.zeros(self.A.n, self.A.dtype)
        residual, least, stalled, seen = self.y, norm(self.y), 0, set()
        while least > self.goal and stalled < PATIENCE:
            support = np.sort(choose(x, self.scores(residual)))
            if support.tobytes() in seen:
                break
            seen.add(support.tobytes())
            x = self.A.fit(self.y, support)
            residual, stalled = self.y - self.A.forward(x), stalled + 1
            if norm(residual) < least:
                best, least, stalled = x, norm(residual), 0
        return best

    def accept(self, name: str, x: np.ndarray) -> np.ndarray:
        misfit = norm(self.A.forward(x) - self.y)
        if self.noise is None or misfit <= self.goal:
            return x
        check_feasible(self.A, self.y, self.noise)
        raise ConvergenceError(
            f"{name} found no {self.k}-sparse solution: its residual is {misfit:.3g}, "
            f"over noise={self.noise:g}; raise k or noise, or pass noise=None to accept an approximation"
        )


def _column_lengths(A: Map) -> np.ndarray:
    lengths = A.column_norms
    if lengths is None:  # random signs give the root mean square over the columns
        lengths = np.full(A.n, norm(A.adjoint(np.random.default_rng(0).choice([-1.0, 1.0], A.m))) / A.n**0.5)
    return np.where(lengths > 0, lengths, 1.0)
