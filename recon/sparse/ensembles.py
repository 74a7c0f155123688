"""The standard measurement matrices, each scaled so that a column has unit norm, at least on average."""

from collections.abc import Callable

import numpy as np
import scipy.fft
import scipy.linalg
import scipy.sparse
from scipy.sparse.linalg import LinearOperator

from scenes.errors import InputError, check_integer, check_name
from simcam.runtime.limits import check_bytes

from .maps import MatrixLike

BLOCK = 32
ONES_PER_COLUMN = 8


def ensemble(name: str, m: int, n: int, *, seed: int = 0) -> MatrixLike:
    """Draw an m×n matrix.

    "gaussian" and "bernoulli" give arrays, "block-hadamard" and "sparse-binary" sparse matrices, and
    "fourier", "hadamard" and "spikes-sinusoids" (where n = 2m) LinearOperators.
    """
    check_name("ensemble", name, ENSEMBLES)
    check_integer("n", n, 1)
    check_integer("m", m, 1)
    check_integer("seed", seed, 0)
    per_column = {"gaussian": m, "bernoulli": m, "block-hadamard": BLOCK}.get(name, ONES_PER_COLUMN)
    check_bytes(f"a {m}×{n} {name} matrix", 8 * int(per_column) * int(n), "use a smaller one")
    return ENSEMBLES[name](m, n, np.random.default_rng(seed))


def _gaussian(m: int, n: int, rng: np.random.Generator) -> np.ndarray:
    return rng.normal(0, m**-0.5, (m, n))


def _bernoulli(m: int, n: int, rng: np.random.Generator) -> np.ndarray:
    return np.where(rng.integers(2, size=(m, n), dtype=bool), m**-0.5, -(m**-0.5))


def _rows(m: int, n: int, rng: np.random.Generator) -> np.ndarray:
    if m > n:
        raise InputError(f"this ensemble picks its rows among n={n}, so m={m} is too many; use m ≤ n")
    return np.sort(rng.choice(n, m, replace=False))


def _fourier(m: int, n: int, rng: np.random.Generator) -> LinearOperator:
    rows = _rows(m, n, rng)

    def adjoint(y: np.ndarray) -> np.ndarray:
        spectrum = np.zeros(n, complex)
        spectrum[rows] = y.ravel() / m**0.5
        return scipy.fft.ifft(spectrum, norm="forward")

    return LinearOperator((m, n), lambda x: scipy.fft.fft(x.ravel())[rows] / m**0.5, adjoint, dtype=complex)


def _hadamard(m: int, n: int, rng: np.random.Generator) -> LinearOperator:
    from simcam.spc.patterns.walsh import HadamardOperator

    from .instruments import flatten

    if int(n).bit_count() != 1:
        raise InputError(
            f"a Hadamard matrix needs n to be a power of two, not {n}; try {1 << int(n).bit_length()}"
        )
    return flatten(HadamardOperator((1, n), n, _rows(m, n, rng), np.arange(n), float)) * m**-0.5


def _block_hadamard(m: int, n: int, rng: np.random.Generator) -> scipy.sparse.csr_array:
    """Rows of a block-diagonal Hadamard matrix with permuted columns (Gan, Do and Tran, 2008)."""
    if n % BLOCK:
        raise InputError(f"block Hadamard needs n to be a multiple of {BLOCK}, not {n}; try {n + -n % BLOCK}")
    rows = _rows(m, n, rng)
    columns = rng.permutation(n).reshape(-1, BLOCK)[rows // BLOCK]
    values = scipy.linalg.hadamard(BLOCK)[rows % BLOCK] * (n / (m * BLOCK)) ** 0.5
    return scipy.sparse.csr_array((values.ravel(), columns.ravel(), BLOCK * np.arange(m + 1)), (m, n))


def _spikes_sinusoids(m: int, n: int, rng: np.random.Generator) -> LinearOperator:
    """[I F], where F is the unitary DFT matrix."""
    if n != 2 * m:
        raise InputError(f"spikes and sinusoids have two columns for each row, not {m}×{n}; use n = 2m")
    return LinearOperator(
        (m, n),
        lambda x: x.ravel()[:m] + scipy.fft.fft(x.ravel()[m:], norm="ortho"),
        lambda y: np.concatenate([y.ravel(), scipy.fft.ifft(y.ravel(), norm="ortho")]),
        dtype=complex,
    )


def _sparse_binary(m: int, n: int, rng: np.random.Generator) -> scipy.sparse.csc_array:
    """Equal entries in a few distinct rows of each column, drawn by Floyd's algorithm."""
    ones = min(ONES_PER_COLUMN, (m + 1) // 2)
    rows = np.empty((n, ones), np.intp)
    for i, last in enumerate(range(m - ones, m)):
        drawn = rng.integers(last + 1, size=n)
        rows[:, i] = np.where((rows[:, :i] == drawn[:, None]).any(axis=1), last, drawn)
    return scipy.sparse.csc_array(
        (np.full(rows.size, ones**-0.5), rows.ravel(), ones * np.arange(n + 1)), (m, n)
    )


ENSEMBLES: dict[str, Callable[[int, int, np.random.Generator], MatrixLike]] = {
    "gaussian": _gaussian,
    "bernoulli": _bernoulli,
    "fourier": _fourier,
    "hadamard": _hadamard,
    "block-hadamard": _block_hadamard,
    "spikes-sinusoids": _spikes_sinusoids,
    "sparse-binary": _sparse_binary,
}
