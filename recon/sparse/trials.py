"""The phase transition, measured and drawn."""

from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from scenes.errors import InputError, check_integer, check_name

from .convex import basis_pursuit
from .direct import minimum_l0, minimum_l2
from .ensembles import ENSEMBLES, ensemble
from .greedy import cosamp, htp, omp
from .maps import MatrixLike, norm
from .outcomes import ConvergenceError
from .transition import donoho_tanner

if TYPE_CHECKING:
    from matplotlib.figure import Figure

SOLVERS: dict[str, Callable[[MatrixLike, np.ndarray, int], np.ndarray]] = {
    # A looser gap is ample to tell success from failure, and saves the last rounds of each failure.
    "basis-pursuit": lambda A, y, k: basis_pursuit(A, y, tolerance=1e-7),
    "highs": lambda A, y, k: basis_pursuit(A, y, solver="highs"),
    "omp": lambda A, y, k: omp(A, y, k, None),
    "cosamp": lambda A, y, k: cosamp(A, y, k, None),
    "htp": lambda A, y, k: htp(A, y, k, None),
    "minimum-l0": minimum_l0,
    "minimum-l2": lambda A, y, k: minimum_l2(A, y),
}
RECOVERED = 1e-4  # relative error


class Column(NamedTuple):
    """The trials at one m: their sparsities and outcomes, and k/m at 50 % success, measured and in theory.

    A trial whose solver did not converge is a failure, and is counted in `unconverged` too.
    """

    m: int
    k: list[int]
    recovered: list[bool]
    unconverged: int
    measured: float
    theory: float
    is_complex: bool


def measure(
    name: str, solver: str, n: int, points: int, trials: int, seed: int, show: Callable[[str], None]
) -> list[Column]:
    """Find the 50 % line at `points` values of m/n, with a new matrix and Gaussian non-zeros each trial."""
    check_name("ensemble", name, ENSEMBLES)
    check_name("solver", solver, SOLVERS)
    check_integer("n", n, 4)
    check_integer("points", points, 1, min(n - 1, 1000))
    check_integer("trials", trials, 1, 10**6)
    check_integer("seed", seed, 0)
    sizes = [n // 2] if name == "spikes-sinusoids" else [n * (i + 1) // (points + 1) for i in range(points)]
    ensemble(name, sizes[-1], n)  # refuses a bad size before any work
    return [_column(name, solver, m, n, trials, np.random.default_rng([seed, m]), show) for m in sizes]


def _column(
    name: str, solver: str, m: int, n: int, trials: int, rng: np.random.Generator, show: Callable[[str], None]
) -> Column:
    """A staircase: k rises after a success and falls after a failure, so trials gather where they inform.

    It starts from k = m/2 with strides that halve, and so owes nothing to the theory that it tests.
    """
    least_stride = max(1.0, 0.3 * m**0.5)  # about half the transition's width
    level, stride, unconverged = m / 2, m / 4, 0
    tried: list[int] = []
    outcomes: list[bool] = []
    while len(tried) < trials + max(0, int(np.log2(m / 2 / least_stride))):
        show(f"m = {m}, trial {len(tried) + 1}")
        k = min(max(round(level), 1), m)
        A = ensemble(name, m, n, seed=int(rng.integers(2**63)))
        is_complex = A.dtype.kind == "c"
        if is_complex and solver == "highs":
            raise InputError(f"the {name} ensemble is complex, so HiGHS cannot solve it; use basis-pursuit")
        x = np.zeros(n, A.dtype)
        x[rng.choice(n, k, replace=False)] = rng.standard_normal(k * (1 + is_complex)).view(x.dtype)
        try:
            recovered = norm(SOLVERS[solver](A, A @ x, k) - x) <= RECOVERED * norm(x)
        except ConvergenceError:
            recovered, unconverged = False, unconverged + 1
        tried.append(k)
        outcomes.append(recovered)
        level, stride = k + max(stride, least_stride) * (1 if recovered else -1), stride / 2
    theory = donoho_tanner(m / n, complex_values=is_complex)
    return Column(m, tried, outcomes, unconverged, _midpoint(tried, outcomes, m) / m, theory, is_complex)


def _midpoint(tried: list[int], outcomes: list[bool], m: int) -> float:
    """The centre of a logistic curve of about the transition's width, by maximum likelihood."""
    from scipy.optimize import brentq
    from scipy.special import expit

    def surplus(centre: float) -> float:
        return expit((centre - np.array(tried)) / (0.3 * m**0.5)).sum() - sum(outcomes)

    return 0.0 if surplus(0) >= 0 else m if surplus(m) <= 0 else brentq(surplus, 0, m)


def draw(columns: list[Column], n: int, title: str) -> "Figure":
    """Plot every trial and the measured line over the Donoho–Tanner curve."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(6.4, 5), layout="constrained")
    axes = figure.subplots()
    deltas, is_complex = np.linspace(0.002, 1, 200), columns[0].is_complex
    curve = [donoho_tanner(delta, complex_values=is_complex) for delta in deltas]
    axes.fill_between(deltas, curve, color="0.93")
    axes.plot(deltas, curve, "k", label=f"Donoho–Tanner, {'complex' if is_complex else 'real'} ℓ1")
    # Successes go to the left of their column and failures to the right, so that neither hides the other.
    for outcome, label, marker, colour in (
        (True, "recovered", "o", "C0"),
        (False, "not recovered", "x", "C3"),
    ):
        spots = [
            (column.m / n + (-0.008 if outcome else 0.008), k / column.m)
            for column in columns
            for k, recovered in zip(column.k, column.recovered, strict=True)
            if recovered == outcome
        ]
        across, up = np.reshape(spots, (-1, 2)).T
        axes.scatter(across, up, s=14, c=colour, marker=marker, alpha=0.5, label=label)
    line = [column.m / n for column in columns], [column.measured for column in columns]
    axes.plot(*line, "D--", color="C1", markersize=5, markeredgecolor="k", label="measured 50 % success")
    axes.set(xlim=(0, 1), ylim=(0, 1), xlabel="Undersampling m/n", ylabel="Sparsity k/m", title=title)
    axes.legend(loc="upper left")
    return figure
