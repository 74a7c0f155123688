"""Recovery without a convex programme: least norm, exhaustive search and Prony's method."""

import numpy as np
import scipy.fft
import scipy.linalg
from numpy.typing import ArrayLike

from scenes.errors import InputError, check_integer, check_number
from simcam.runtime.limits import check_bytes

from .maps import FIT, MatrixLike, check_feasible, double, norm, system
from .outcomes import ConvergenceError
from .subsets import check_search, column_sets


def minimum_l2(A: MatrixLike, y: ArrayLike) -> np.ndarray:
    """Return the x of least ℓ2 norm with Ax = y: the baseline, which is almost never sparse."""
    return check_feasible(*system(A, y), 0.0)


def minimum_l0(A: MatrixLike, y: ArrayLike, k: int, noise: float = 0.0) -> np.ndarray:
    """Return a sparsest x with ‖Ax − y‖₂ ≤ noise, by trying every set of up to k columns."""
    matrix, data = system(A, y)
    check_integer("k", k, 1, min(matrix.m, matrix.n))
    check_number("noise", noise, 0)
    check_search(matrix.n, range(1, k + 1), matrix.m, "lower k, or use basis_pursuit")
    if norm(data) <= noise:
        return np.zeros(matrix.n, matrix.dtype)
    entries, unit = unit_columns(matrix.dense()), data / norm(data)
    for size in range(1, k + 1):
        least, best = np.inf, None
        for indices, columns in column_sets(entries, size):
            frame, triangle = np.linalg.qr(columns)
            misfit = np.linalg.norm(unit - np.einsum("bms,bs->bm", frame, unit @ frame.conj()), axis=1)
            # Dependent columns add nothing to a smaller set, and QR would invent a direction for them.
            misfit[np.abs(triangle.diagonal(0, 1, 2)).min(axis=1) < 1e-12] = np.inf
            if misfit.min() < least:
                least, best = misfit.min(), indices[misfit.argmin()]
        if least <= noise / norm(data) + FIT:
            return matrix.fit(data, best)
    raise InputError(f"the system is infeasible with {k} or fewer non-zeros; raise k or noise")


def unit_columns(entries: np.ndarray) -> np.ndarray:
    """Scale each column that is not zero to unit norm."""
    entries = entries / (np.abs(entries).max() or 1.0)
    lengths = np.linalg.norm(entries, axis=0)
    return entries / np.where(lengths > 0, lengths, 1.0)


def prony(coefficients: ArrayLike, n: int, *, first: int = 0) -> np.ndarray:
    """Recover a complex vector x of length n with at most k non-zeros from 2k values of its DFT.

    `coefficients` is `numpy.fft.fft(x)[first : first + 2k]`, wrapping round at n. A filter that annihilates
    them has its zeros at the support. The method is exact, but noise and crowded spikes defeat it, so the
    answer is checked against every coefficient.
    """
    values = double("coefficients", coefficients, 1).astype(complex)
    check_integer("n", n, 2)
    check_integer("the number of coefficients", len(values), 2, n)
    check_integer("first", first, -n, n)
    check_bytes("Prony's method", 16 * max(int(n), len(values) ** 2), "use a shorter signal")
    x, count = np.zeros(n, complex), len(values)
    if not values.any():
        return x
    frequencies = (first + np.arange(count)) % n
    spectrum = scipy.linalg.svdvals(scipy.linalg.hankel(values[: count // 2], values[count // 2 - 1 :]))
    # The rank is the number of spikes, but rounding can hide some, so larger orders are tried too.
    for order in range(max(1, int((spectrum > 1e-10 * spectrum[0]).sum())), count // 2 + 1):
        windows = np.lib.stride_tricks.sliding_window_view(values, order + 1)
        taps = np.linalg.svd(windows)[2][-1].conj()
        support = np.argpartition(np.abs(scipy.fft.fft(taps, n)), order - 1)[:order]
        columns = np.exp(-2j * np.pi / n * (np.outer(frequencies, support) % n))
        amplitudes = np.linalg.lstsq(columns, values)[0]
        if norm(columns @ amplitudes - values) <= 1e-12 * norm(values) * count**0.5:
            x[support] = amplitudes
            return x
    raise ConvergenceError(
        f"no signal with at most {count // 2} non-zeros was found to have these coefficients; "
        "pass more of them, or use basis_pursuit if they are noisy"
    )
