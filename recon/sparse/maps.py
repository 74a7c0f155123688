"""Arrays, sparse matrices and operators, checked once and then used alike."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
import scipy.linalg
import scipy.sparse
from numpy.typing import ArrayLike
from scipy.sparse.linalg import LinearOperator, aslinearoperator, lsqr

from scenes.errors import InputError, finite_array
from simcam.runtime.limits import check_bytes

from .outcomes import ConvergenceError

MatrixLike = Any  # an array, a SciPy sparse matrix or a LinearOperator
SMALL = 2**21  # an operator with no more entries is written out, since factorising then beats iterating
FIT = 1e-9  # a residual of this share of ‖y‖ counts as zero


def norm(values: np.ndarray) -> float:
    """The ℓ2 norm, without overflow."""
    return float(scipy.linalg.norm(values.ravel(), check_finite=False))


def inner(a: np.ndarray, b: np.ndarray) -> float:
    """The real inner product."""
    return float(np.vdot(a, b).real)


def double(what: str, values: ArrayLike, ndim: int | None = None) -> np.ndarray:
    """Return finite values as float64 or complex128."""
    array = finite_array(what, values, allow_complex=True)
    if ndim is not None and array.ndim != ndim:
        raise InputError(f"{what} must have {ndim} dimension(s), not shape {array.shape}; reshape it")
    return array.astype(complex if np.iscomplexobj(array) else float, copy=False)


class Map:
    """The matrix A. `array` holds its entries if they were given or are few, and is otherwise None."""

    def __init__(self, A: MatrixLike, *, complex_data: bool = False) -> None:
        self.array: np.ndarray | None = None
        if scipy.sparse.issparse(A) and A.ndim == 2:
            A = scipy.sparse.csr_array(A)
            if A.nnz:
                double("A", A.data)
        elif not hasattr(A, "matvec"):
            A = double("A", A, 2)
        self._source = A
        self.m, self.n = map(int, A.shape)
        if not self.m or not self.n:
            raise InputError(f"A is empty (shape {A.shape}); pass at least one row and column")
        check_bytes("a vector of this system", 16 * max(A.shape), "use a smaller one")
        self.is_complex = complex_data or np.dtype(A.dtype).kind == "c"
        self.dtype = np.dtype(complex if self.is_complex else float)
        if not isinstance(A, np.ndarray):
            self._operator = aslinearoperator(A)
            self._check_adjoint()
        if isinstance(A, np.ndarray) or self.m * self.n <= SMALL:
            self.array = self.dense()

    def forward(self, x: np.ndarray) -> np.ndarray:
        return self._apply(self._operator.matvec, x) if self.array is None else self.array @ x

    def adjoint(self, y: np.ndarray) -> np.ndarray:
        return (
            self._apply(self._operator.rmatvec, y) if self.array is None else (y.conj() @ self.array).conj()
        )

    def column(self, index: int) -> np.ndarray:
        return (
            self.forward(np.eye(1, self.n, index, self.dtype)[0])
            if self.array is None
            else self.array[:, index]
        )

    def dense(self) -> np.ndarray:
        """Write out every entry."""
        if self.array is not None:
            return self.array
        if isinstance(self._source, np.ndarray):
            return self._source.astype(self.dtype, copy=False)
        check_bytes("A, written out,", self.m * self.n * self.dtype.itemsize, "use a smaller matrix")
        if scipy.sparse.issparse(self._source):
            return self._source.toarray().astype(self.dtype, copy=False)
        out = np.empty((self.m, self.n), self.dtype)
        for row in range(self.m):
            out[row] = self.adjoint(np.eye(1, self.m, row, self.dtype)[0]).conj()
        return out

    @cached_property
    def column_norms(self) -> np.ndarray | None:
        """None for a large operator, where they would cost a product each."""
        if self.array is not None:
            return np.linalg.norm(self.array, axis=0)
        if scipy.sparse.issparse(self._source):
            return scipy.sparse.linalg.norm(self._source.astype(self.dtype), axis=0)
        return None

    def fit(self, y: np.ndarray, support: np.ndarray | None = None) -> np.ndarray:
        """Return the shortest x that minimises ‖Ax − y‖ and is zero off the indices `support`."""
        chosen = np.arange(self.n) if support is None else support

        def spread(values: np.ndarray) -> np.ndarray:
            x = np.zeros(self.n, self.dtype)
            x[chosen] = values
            return x

        if self.array is not None:
            cutoff = np.finfo(float).eps * max(self.m, len(chosen))
            return spread(scipy.linalg.lstsq(self.array[:, chosen], y, cutoff, lapack_driver="gelsy")[0])
        part = LinearOperator(
            (self.m, len(chosen)),
            lambda values: self.forward(spread(values)),
            lambda residual: self.adjoint(residual)[chosen],
            dtype=self.dtype,
        )
        size = norm(y) or 1.0
        values, stop, steps = lsqr(part, y / size, atol=1e-14, btol=1e-14, conlim=0, iter_lim=10_000)[:3]
        if stop > 5:
            raise ConvergenceError(f"least squares did not converge in {steps} steps; pass A as an array")
        return spread(values * size)

    def _apply(self, product: Callable[[np.ndarray], np.ndarray], vector: np.ndarray) -> np.ndarray:
        if self.is_complex and self._operator.dtype.kind != "c":  # a real operator may drop imaginary parts
            return np.array(product(vector.real.copy())) + 1j * product(vector.imag.copy())
        return np.array(product(vector), self.dtype)

    def _check_adjoint(self) -> None:
        """Every proof of optimality rests on the adjoint, so a wrong one would certify a wrong answer."""
        rng = np.random.default_rng(0)
        x, y = (
            rng.standard_normal(size * (1 + self.is_complex)).view(self.dtype) for size in (self.n, self.m)
        )
        try:
            there, back = self.forward(x), self.adjoint(y)
        except NotImplementedError:
            raise InputError("the operator has no adjoint; give it an rmatvec") from None
        if not abs(np.vdot(y, there) - np.vdot(back, x)) <= 1e-11 * (
            norm(there) * norm(y) + norm(back) * norm(x)
        ):
            raise InputError(
                "the operator's rmatvec is not the adjoint of its matvec in double precision; "
                "check both, and that its dtype is complex if it gives complex values"
            )


def system(A: MatrixLike, y: ArrayLike) -> tuple[Map, np.ndarray]:
    """Check A and y against each other. Both are complex if either is."""
    data = double("y", y, 1)
    matrix = Map(A, complex_data=np.iscomplexobj(data))
    if len(data) != matrix.m:
        raise InputError(f"A has {matrix.m} rows but y has {len(data)} values; pass one value for each row")
    return matrix, data.astype(matrix.dtype, copy=False)


def check_feasible(A: Map, y: np.ndarray, noise: float) -> np.ndarray:
    """Return the least-squares solution, refusing a system that even it does not fit."""
    x = A.fit(y)
    least = norm(A.forward(x) - y)
    if least > noise + FIT * norm(y):
        raise InputError(
            f"the system is infeasible: no x brings ‖Ax − y‖ below {least:.6g}, but noise={noise:g}; "
            "allow at least that much noise, or check A and y"
        )
    return x
