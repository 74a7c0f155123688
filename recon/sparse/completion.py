"""Low-rank matrices from some of their entries."""

import numpy as np
import scipy.linalg
from numpy.typing import ArrayLike

from scenes.errors import InputError, check_integer, check_number
from simcam.runtime.limits import check_bytes

from .maps import double, norm
from .outcomes import Bound, ConvergenceError

THRESHOLD = 0.2  # at first, relative to the largest singular value
LEAST_THRESHOLD = 1e-5  # the Gram matrix blurs singular values below this
RELAXATION = 1.6
REBALANCE = 10  # iterations between looks at the threshold


def complete_matrix(
    entries: ArrayLike, known: ArrayLike, *, tolerance: float = 1e-9, max_iterations: int = 5000
) -> np.ndarray:
    """Return the matrix of least nuclear norm that equals `entries` wherever the mask `known` is true.

    Other entries are ignored, and may be NaN. No rank is assumed. This is Douglas–Rachford splitting with
    singular value thresholding; it has converged when a step is below `tolerance` times the known
    entries' norm, and otherwise raises ConvergenceError.
    """
    check_number("tolerance", tolerance, 0, 1, above=True)
    check_integer("max_iterations", max_iterations, 1)
    mask, values = _known_entries(entries, known)
    size = norm(values)
    point = np.zeros(mask.shape, values.dtype)
    if not size:
        return point
    point[mask] = data = values / size
    threshold = THRESHOLD * np.linalg.norm(point, 2) / mask.mean()
    for iteration in range(1, max_iterations + 1):
        low_rank = _shrink_singular_values(point, threshold)
        move = low_rank - point
        move[mask] = data - low_rank[mask]
        if norm(move) <= tolerance:
            low_rank *= size
            low_rank[mask] = values
            return low_rank
        # A misfit that the unknown entries do not answer is a singular value hidden under the threshold.
        if (
            iteration % REBALANCE == 0
            and threshold > LEAST_THRESHOLD
            and norm(move[mask]) > 5 * norm(move[~mask])
        ):
            point, threshold = (point + low_rank) / 2, threshold / 2
        else:
            point += RELAXATION * move
    raise ConvergenceError(
        f"matrix completion did not converge in {max_iterations} iterations, which often means too few "
        "entries for the rank; give more, or raise max_iterations or tolerance"
    )


def _known_entries(entries: ArrayLike, known: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    mask = double("known", known, 2)
    check_bytes("completing this matrix", 6 * 16 * mask.size, "use a smaller one")
    if not np.isin(mask, (0, 1)).all():
        raise InputError("known must hold only True and False; pass a mask of the matrix's shape")
    mask = mask != 0
    try:
        values = np.asarray(entries)[mask]
    except (IndexError, ValueError):
        raise InputError(f"entries must be a matrix with the shape of known, {mask.shape}") from None
    for axis, name in enumerate(("column", "row")):
        if not (seen := mask.any(axis=axis)).all():
            raise InputError(
                f"{name} {seen.argmin()} has no known entry, so nothing determines it; remove it"
            )
    return mask, double("the known entries", values, 1)


def _shrink_singular_values(matrix: np.ndarray, threshold: float) -> np.ndarray:
    """Only the few large singular values matter, and the Gram matrix gives those quickly and accurately."""
    if matrix.shape[0] < matrix.shape[1]:
        return _shrink_singular_values(matrix.T, threshold).T
    squares, right = scipy.linalg.eigh(matrix.conj().T @ matrix, subset_by_value=(threshold**2, np.inf))
    return (matrix @ right * (1 - threshold / np.sqrt(squares))) @ right.conj().T


def subspace_coherence(matrix: ArrayLike, rank: int | None = None) -> Bound:
    """Return μ₀ of Candès and Recht (2009): the larger of (n/r)·max ‖Peᵢ‖² over the row and column spaces.

    It is exact, and runs from 1 for flat singular vectors to n/r for a matrix that hides in one entry.
    Completion needs of the order of μ₀·r·n·log²n entries. `rank` is the numerical rank by default.
    """
    left, spectrum, right = np.linalg.svd(double("the matrix", matrix, 2), full_matrices=False)
    found = int((spectrum > 1e-7 * spectrum[0]).sum())
    if not found:
        raise InputError("the zero matrix spans no subspace; pass another")
    if rank is not None:
        check_integer("rank", rank, 1, found)
    rank = rank or found
    spaces = left[:, :rank], right[:rank].T
    return Bound(
        max(len(space) / rank * float((abs(space) ** 2).sum(axis=1).max()) for space in spaces), "exact"
    )
