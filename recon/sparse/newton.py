"""The engine of basis pursuit and the LASSO: a semismooth Newton augmented Lagrangian method.

It follows Li, Sun and Toh (2018), extended to complex values and to a ball around the data. All three
problems have the dual

    maximise ⟨y, u⟩ − radius·‖u‖ − weight·‖u‖²/2   subject to ‖Aᴴu‖∞ ≤ 1.

Each round adds proximal terms in x and u, which make the dual smooth and unconstrained, and takes Newton
steps on it. A step involves only the columns now in use, so sparse solutions are cheap. The duality gap
decides when to stop, so whatever is returned is proved optimal.
"""

from collections.abc import Callable

import numpy as np
import scipy.linalg
from scipy.sparse.linalg import LinearOperator, cg

from .maps import Map, inner, norm

# In units where ‖y‖ = 1 and ‖Aᴴy‖∞ = 1.
FIRST_STEP, FIRST_DAMPING = 0.3, 0.03
GROWTH, STIFFEST = 6.0, 1e11  # of step / damping, which sets a round's progress and its difficulty
EASY_ROUND, LONGEST_ROUND = 4, 12  # in Newton steps
SWING = 4.0
CG_TOLERANCE, CG_STEPS = 0.05, 60
DIVERGED = 1e12


class DualNewton:
    """One solve. `x` and `u` are the primal and dual iterates, for A·gain and data of unit norm."""

    def __init__(self, A: Map, y: np.ndarray, radius: float, weight: float) -> None:
        size = norm(y)
        self.A, self.y = A, y / size
        self.gain = 1 / np.abs(A.adjoint(self.y)).max()
        self.unit = size * self.gain
        self.radius, self.weight = radius / size, weight * self.gain / size
        self.x, self.u = np.zeros(A.n, A.dtype), self.y.copy()
        self.step, self.damping = FIRST_STEP, FIRST_DAMPING

    def solve(self, tolerance: float, max_iterations: int) -> np.ndarray | None:
        """Return the solution, or None if `max_iterations` Newton steps prove none optimal. It can resume."""
        correlation = self._adjoint(self.u)
        while max_iterations > 0 and norm(self.u) < DIVERGED:
            x, u = self.x, self.u
            steps = self._round(correlation, tolerance, min(LONGEST_ROUND, max_iterations))
            max_iterations -= max(steps, 1)
            correlation = self._adjoint(self.u)
            if self._optimal(self.x, self.u, correlation, tolerance):
                return self.x * self.unit
            if (polished := self._polish(tolerance)) is not None:
                return polished * self.unit
            self._adapt(steps, norm(self.x - x), norm(self.u - u))
        return None

    def _adapt(self, steps: int, x_moved: float, u_moved: float) -> None:
        """Be bolder after an easy round, and give the longer stride to the variable with further to go."""
        growth = GROWTH if steps <= EASY_ROUND else 2.0 if steps < LONGEST_ROUND else 0.25
        growth = min(growth, STIFFEST * self.damping / self.step) ** 0.5
        balance = x_moved / (max(u_moved, 1e-100) * (self.step * self.damping) ** 0.5)
        swing = min(max(balance**0.5, 1 / SWING), SWING)
        self.step, self.damping = self.step * swing * growth, self.damping * swing / growth

    def _forward(self, x: np.ndarray) -> np.ndarray:
        return self.gain * self.A.forward(x)

    def _adjoint(self, u: np.ndarray) -> np.ndarray:
        return self.gain * self.A.adjoint(u)

    def _round(self, correlation: np.ndarray, tolerance: float, most: int) -> int:
        """Minimise the smoothed dual, update x and u, and return the number of Newton steps."""
        centre, z = self.u, self.x + self.step * correlation
        for steps in range(most + 1):
            x = _soft(z, self.step)
            active = np.flatnonzero(x)
            columns = None if self.A.array is None else self.A.array.take(active, axis=1)
            fitted = self._forward(x) if columns is None else self.gain * (columns @ x[active])
            gradient = fitted + self._data_gradient(self.u, centre)
            # Rockafellar's rule: the error need only be small beside the progress of the round.
            progress = norm(x - self.x) ** 2 / self.step + self.damping * norm(self.u - centre) ** 2
            enough = max((progress * self.damping) ** 0.5, 0.01 * tolerance)
            if steps == most or (steps and norm(gradient) <= enough):
                break
            direction = self._direction(z[active], active, columns, gradient)
            shift = self.step * self._adjoint(direction)
            length = self._line_search(z, shift, direction, centre, inner(gradient, direction))
            self.u, z = self.u + length * direction, z + length * shift
        self.x = x
        return steps

    def _data_gradient(self, u: np.ndarray, centre: np.ndarray) -> np.ndarray:
        return (self.weight + self.radius / (norm(u) or 1.0)) * u + self.damping * (u - centre) - self.y

    def _direction(
        self, z: np.ndarray, active: np.ndarray, columns: np.ndarray | None, gradient: np.ndarray
    ) -> np.ndarray:
        """Solve with the Hessian step·A·D·Aᴴ + ridge·I − bend·ûûᵀ, where D differentiates the shrinkage.

        D keeps a change along an entry's own phase, and the share `across` of one at right angles to it.
        """
        length = norm(self.u) or 1.0
        bend, unit = self.radius / length, (self.u / length).view(float)
        ridge, scale = self.damping + self.weight + bend, self.step * self.gain**2
        phase, across = z / np.abs(z), 1 - self.step / np.abs(z)
        target = -gradient.view(float)
        if columns is None:

            def hessian(v: np.ndarray) -> np.ndarray:
                change = self.A.adjoint(v.view(self.A.dtype))[active] * phase.conj()
                kept = np.zeros_like(self.x)
                kept[active] = phase * (across * change + (1 - across) * change.real)
                return scale * self.A.forward(kept).view(float) + ridge * v - bend * (unit @ v) * unit

            operator = LinearOperator((target.size,) * 2, hessian, dtype=float)
            return cg(operator, target, rtol=CG_TOLERANCE, maxiter=CG_STEPS)[0].view(self.A.dtype)
        rows = columns.T
        if self.A.is_complex:
            turned = rows * phase[:, None]
            rows = np.ascontiguousarray(np.vstack([turned, turned * (1j * across**0.5)[:, None]])).view(float)
        invert = _ridge_inverse(rows * self.gain, ridge / self.step)
        direction = invert(target)
        if bend:  # Sherman and Morrison
            towards = invert(unit)
            slack = max(self.step / bend - unit @ towards, self.step * self.damping / (bend * ridge))
            direction += towards * (unit @ direction) / slack
        return (direction / self.step).view(self.A.dtype)

    def _line_search(
        self, z: np.ndarray, shift: np.ndarray, direction: np.ndarray, centre: np.ndarray, first: float
    ) -> float:
        """Find where the slope, `first` at length 0, vanishes. Slopes survive rounding; values do not."""
        low, high, below, above, length = 0.0, 1.0, first, 0.0, 1.0
        for _ in range(60):
            slope = inner(_soft(z + length * shift, self.step), shift) / self.step
            slope += inner(self._data_gradient(self.u + length * direction, centre), direction)
            if first >= 0 or abs(slope) <= -0.2 * first or (length == 1 and slope < 0):
                return length
            if slope < 0:
                low, below = length, slope
            else:
                high, above = length, slope
            length = low + (high - low) * min(max(below / (below - above), 0.2), 0.8)
        return low

    def _optimal(self, x: np.ndarray, u: np.ndarray, correlation: np.ndarray, tolerance: float) -> bool:
        misfit, cost = norm(self._forward(x) - self.y), np.abs(x).sum()
        if self.weight:
            cost += misfit**2 / (2 * self.weight)
        elif misfit > self.radius + tolerance:
            return False
        u = u / max(1.0, np.abs(correlation).max())
        floor = inner(self.y, u) - self.radius * norm(u) - self.weight * norm(u) ** 2 / 2
        return cost - floor <= tolerance * max(cost, 1.0)

    def _polish(self, tolerance: float) -> np.ndarray | None:
        """Without noise, try least squares on the columns in use, with the nearest u that would prove it."""
        support = np.flatnonzero(self.x)
        if self.radius or self.weight or self.A.array is None or not 0 < len(support) <= self.A.m:
            return None
        try:
            for _ in range(2):  # the second pass drops the columns that the first found idle
                columns = self.gain * self.A.array.take(support, axis=1)
                back = columns.conj().T
                solve = _inverse(back @ columns)
                values = solve(back @ self.y)
                values += solve(back @ (self.y - columns @ values))
                if norm(columns @ values - self.y) > tolerance:
                    return None
                used = np.abs(values) > 1e-3 * tolerance
                if used.all():
                    break
                support = support[used]
            else:
                return None
        except np.linalg.LinAlgError:
            return None
        x = np.zeros_like(self.x)
        x[support] = values
        u = self.u + columns @ solve(values / np.abs(values) - back @ self.u)
        return x if self._optimal(x, u, self._adjoint(u), tolerance) else None


def _soft(z: np.ndarray, threshold: float) -> np.ndarray:
    if z.dtype.kind == "f":
        return z - np.minimum(np.maximum(z, -threshold), threshold)
    return z * (1 - threshold / np.maximum(np.abs(z), threshold))


def _inverse(gram: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
    """Factorise a positive definite matrix. SciPy's wrappers would cost more than LAPACK at these sizes."""
    factorise, solve = scipy.linalg.get_lapack_funcs(("potrf", "potrs"), (gram,))
    factor, failed = factorise(gram, lower=True, clean=False)
    if failed:
        raise np.linalg.LinAlgError
    return lambda b: solve(factor, b, lower=True)[0]


def _ridge_inverse(rows: np.ndarray, ridge: float) -> Callable[[np.ndarray], np.ndarray]:
    """Return b → (rowsᵀ·rows + ridge·I)⁻¹·b, through whichever Gram matrix is smaller."""
    if not len(rows):
        return lambda b: b / ridge
    few = len(rows) < rows.shape[1]
    gram = rows @ rows.T if few else rows.T @ rows
    ridge = max(ridge, 1e-15 * np.trace(gram))  # any less is lost to rounding
    gram.flat[:: len(gram) + 1] += ridge
    solve = _inverse(gram)
    return (lambda b: (b - solve(rows @ b) @ rows) / ridge) if few else solve
