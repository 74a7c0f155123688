"""Recovery by ℓ1 minimisation."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from scenes.errors import InputError, check_integer, check_name, check_number

from .maps import Map, MatrixLike, check_feasible, norm, system
from .newton import DualNewton
from .outcomes import ConvergenceError

PATIENCE = 150  # Newton steps before asking whether any solution exists


def basis_pursuit(
    A: MatrixLike,
    y: ArrayLike,
    noise: float = 0.0,
    *,
    solver: str = "newton",
    tolerance: float = 1e-10,
    max_iterations: int = 1000,
) -> np.ndarray:
    """Return the x that minimises ‖x‖₁ subject to ‖Ax − y‖₂ ≤ noise.

    Args:
        A: an array, a SciPy sparse matrix or a LinearOperator, real or complex.
        y: one measurement for each row.
        noise: the largest ℓ2 norm of the whole residual; 0 asks for Ax = y.
        solver: "newton" needs only products with A and its adjoint. "highs" solves the linear programme,
            for real problems without noise, to HiGHS's own tolerances.
        tolerance: the largest duality gap, and excess residual over ‖y‖, that "newton" accepts.
        max_iterations: the most Newton steps.

    Raises:
        InputError: if no x satisfies the constraint.
        ConvergenceError: if no x was proved optimal.
    """
    check_number("noise", noise, 0)
    check_name("solver", solver, ("newton", "highs"))
    _check_stopping(tolerance, max_iterations)
    matrix, data = system(A, y)
    if solver == "highs" and (noise or matrix.is_complex):
        raise InputError("only a real problem without noise is a linear programme; use solver='newton'")
    if norm(data) <= noise:
        return np.zeros(matrix.n, matrix.dtype)
    x = None
    if solver == "highs":
        x = _by_simplex(matrix, data)
    elif matrix.adjoint(data / norm(data)).any():
        newton = DualNewton(matrix, data, noise, 0.0)
        x = newton.solve(tolerance, min(PATIENCE, max_iterations))
        if x is None:
            check_feasible(matrix, data, noise)
            x = newton.solve(tolerance, max_iterations - PATIENCE)
    if x is None:
        check_feasible(matrix, data, noise)
        raise _unproved("basis pursuit")
    return x


def lasso(
    A: MatrixLike, y: ArrayLike, weight: float, *, tolerance: float = 1e-10, max_iterations: int = 1000
) -> np.ndarray:
    """Return the x that minimises ½‖Ax − y‖₂² + weight·‖x‖₁. The rest is as for `basis_pursuit`."""
    check_number("weight", weight, 0, above=True)
    _check_stopping(tolerance, max_iterations)
    matrix, data = system(A, y)
    if np.abs(matrix.adjoint(data)).max() <= weight:
        return np.zeros(matrix.n, matrix.dtype)
    x = DualNewton(matrix, data, 0.0, weight).solve(tolerance, max_iterations)
    if x is None:
        raise _unproved("the LASSO")
    return x


def linear_programme(cost: np.ndarray, **constraints: Any) -> Any:
    """Solve by HiGHS and return SciPy's result, or None if the programme is infeasible."""
    from scipy.optimize import linprog

    # Presolve finds nothing to remove from dense rows, and takes longer than the solve to learn it.
    result = linprog(cost, **constraints, options={"presolve": False})
    if result.status not in (0, 2):
        raise ConvergenceError(f"HiGHS did not solve the linear programme: {result.message}")
    return result if result.success else None


def _by_simplex(A: Map, y: np.ndarray) -> np.ndarray | None:
    """Split x into its positive and negative parts. HiGHS's tolerances are absolute, hence the scaling."""
    entries = A.dense()
    gain, size = np.abs(entries).max() or 1.0, np.abs(y).max()
    result = linear_programme(np.ones(2 * A.n), A_eq=np.hstack([entries, -entries]) / gain, b_eq=y / size)
    return None if result is None else (result.x[: A.n] - result.x[A.n :]) * (size / gain)


def _check_stopping(tolerance: float, max_iterations: int) -> None:
    check_number("tolerance", tolerance, 0, 1, above=True)
    check_integer("max_iterations", max_iterations, 1)


def _unproved(what: str) -> ConvergenceError:
    return ConvergenceError(
        f"{what} ended before any solution was proved optimal; raise max_iterations or tolerance, "
        "or rescale A if it is badly conditioned"
    )
