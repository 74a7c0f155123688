"""The few routines of SciPy's BLAS and LAPACK that calibration spends its time in, run without the GIL.

SciPy's Python wrappers hold it, so that threads take turns. NumPy's let go, but they lack these routines
or work in double precision. So the same library is called through its interface for compiled code.
"""

import ctypes
from functools import cache
from typing import Any

import numpy as np
from numba.extending import get_cython_function_address
from numpy.typing import DTypeLike

_PREFIXES = {"float32": "s", "float64": "d"}


def gram_matrix(rows: np.ndarray) -> np.ndarray:
    """`rows @ rows.conj().T` in single precision, from only half of the products."""
    rows = np.ascontiguousarray(rows, np.complex64)
    (count, length), one, zero = rows.shape, np.float32(1), np.float32(0)
    lower = np.zeros((count, count), np.complex64)  # to Fortran it is the upper half of the transpose
    _call("blas", "cherk", b"U", b"C", count, length, one, rows, max(length, 1), zero, lower, count)
    return lower + np.tril(lower, -1).conj().T


def eigenpairs_above(matrix: np.ndarray, least: float) -> tuple[np.ndarray, np.ndarray]:
    """A Hermitian matrix's eigenvalues above `least`, rising, and their columns, in single precision."""
    matrix, n = _square_copy(matrix, np.complex64), len(matrix)
    values, vectors, found = np.empty(n, np.float32), np.empty_like(matrix), np.zeros((), np.intc)
    bounds = np.float32(least), np.float32(np.inf), 0, 0, np.float32(0)
    # LAPACK's documented needs, with room for blocks of 64 columns.
    work = np.empty(65 * n, np.complex64), 65 * n, np.empty(24 * n, np.float32), 24 * n
    whole = np.empty(10 * n, np.intc), 10 * n
    results = found, values, vectors, n, np.empty(2 * n, np.intc)
    _lapack("cheevr", b"V", b"V", b"L", n, matrix, n, *bounds, *results, *work, *whole)
    return values[: int(found)], vectors[:, : int(found)]


def least_eigenvalue(matrix: np.ndarray) -> float:
    """That of a Hermitian matrix, in double precision."""
    matrix, values, n = _square_copy(matrix, complex), np.empty(len(matrix)), len(matrix)
    _lapack("zheev", b"N", b"L", n, matrix, n, values, np.empty(65 * n, complex), 65 * n, np.empty(3 * n))
    return float(values[0])


def cholesky(matrix: np.ndarray) -> np.ndarray:
    """The factor of a real, positive definite matrix. Only its lower half has meaning."""
    factor, n = _square_copy(matrix.T, matrix.dtype), len(matrix)
    _lapack(_PREFIXES[factor.dtype.name] + "potrf", b"L", n, factor, n)
    return factor


def positive_inverse(matrix: np.ndarray) -> np.ndarray:
    """The inverse of a real, positive definite matrix."""
    lower, n = cholesky(matrix), len(matrix)
    _lapack(_PREFIXES[lower.dtype.name] + "potri", b"L", n, lower, n)
    return np.where(np.tri(n, dtype=bool), lower, lower.T)


def solve_lower(factor: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """Solve L·x = columns, where L is the lower half of a real `factor`."""
    factor, solved, n = np.asfortranarray(factor), np.array(columns, factor.dtype, order="F"), len(factor)
    if factor.shape != (n, n) or solved.ndim != 2 or len(solved) != n:
        raise ValueError(f"a factor of {factor.shape} does not fit columns of {solved.shape}")
    name, one = _PREFIXES[factor.dtype.name] + "trsm", factor.dtype.type(1)
    _call("blas", name, b"L", b"L", b"N", b"N", n, solved.shape[1], one, factor, n, solved, n)
    return solved


def _square_copy(matrix: np.ndarray, dtype: DTypeLike) -> np.ndarray:
    """LAPACK overwrites its input, and checks no bounds."""
    if matrix.shape != (len(matrix), len(matrix)) or not matrix.size:
        raise ValueError(f"a square matrix is needed, not one of {matrix.shape}")
    return np.array(matrix, dtype, order="F")


def _lapack(name: str, *arguments: Any) -> None:
    _call("lapack", name, *arguments, status := np.zeros((), np.intc))
    if status:
        raise np.linalg.LinAlgError(f"LAPACK's {name} failed with status {status}")


def _call(library: str, name: str, *arguments: Any) -> None:
    """Fortran takes everything by its address."""
    arrays = [np.asarray(each, np.intc if isinstance(each, int) else None) for each in arguments]
    _routine(library, name, len(arrays))(*(each.ctypes.data for each in arrays))


@cache
def _routine(library: str, name: str, count: int) -> Any:
    address = get_cython_function_address(f"scipy.linalg.cython_{library}", name)
    return ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * count)(address)
