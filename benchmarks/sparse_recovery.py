"""`basis_pursuit` beside HiGHS and spgl1, in CPU time on one thread."""

import logging
import time
from functools import partial

import numpy as np
import spgl1
from scipy.optimize import linprog
from threadpoolctl import threadpool_limits

from recon import sparse

# Name, ensemble, m, n, k, noise over ‖y‖, problems.
CASES = (
    ("Gaussian 250×1000, k = 45", "gaussian", 250, 1000, 45, 0.0, 5),
    ("The same with 1 % noise", "gaussian", 250, 1000, 45, 0.01, 5),
    ("Hadamard operator 4096×16384, k = 400", "hadamard", 4096, 16384, 400, 0.0, 1),
    ("The same with 1 % noise", "hadamard", 4096, 16384, 400, 0.01, 1),
)
TOLERANCES = (1e-4, 1e-6, 1e-8, 1e-10, 1e-12)
REPEATS = 2


def problem(name: str, m: int, n: int, k: int, noise: float, seed: int) -> tuple:
    """Return (A, y, η) and the answer: the signal, or with noise the minimiser, proved to a gap of 1e-12."""
    rng = np.random.default_rng([1, seed])
    A, x = sparse.ensemble(name, m, n, seed=seed), np.zeros(n)
    x[rng.choice(n, k, replace=False)] = rng.standard_normal(k)
    y, error = A @ x, rng.standard_normal(m)
    eta = noise * np.linalg.norm(y)
    y += error * eta / np.linalg.norm(error)
    return (A, y, eta), sparse.basis_pursuit(A, y, eta, tolerance=1e-12) if noise else x


def run_highs(A, y, eta, method: str) -> np.ndarray:
    """Presolve only slows HiGHS on dense rows, so it is off."""
    n = A.shape[1]
    x = linprog(np.ones(2 * n), A_eq=np.hstack([A, -A]), b_eq=y, method=method, options={"presolve": False}).x
    return x[:n] - x[n:]


def run_spgl1(A, y, eta, tolerance: float) -> np.ndarray:
    stops = dict.fromkeys(("opt_tol", "bp_tol", "ls_tol"), tolerance)
    return spgl1.spgl1(A, y, sigma=eta, iter_lim=1000, **stops)[0]


def measure(solve, problems: list, repeats: int = REPEATS) -> tuple[float, float]:
    """The median over the problems of the least time, and of the relative error."""
    results = []
    for inputs, answer in problems:
        times = []
        for _ in range(repeats):
            started = time.process_time()
            x = solve(*inputs)
            times.append(time.process_time() - started)
        results.append((min(times), np.linalg.norm(x - answer) / np.linalg.norm(answer)))
    return tuple(np.median(results, axis=0))


def main() -> None:
    logging.disable(logging.WARNING)  # spgl1 logs each line search that fails
    print("| Problem | Solver | ms | Time over ours | Error |\n|---|---|---|---|---|")
    for title, name, m, n, k, noise, count in CASES:
        problems = [problem(name, m, n, k, noise, seed) for seed in range(count)]
        rows = {"`basis_pursuit`": measure(sparse.basis_pursuit, problems)}
        runs = [measure(partial(run_spgl1, tolerance=tolerance), problems) for tolerance in TOLERANCES]
        least = min(error for _, error in runs)
        rows["spgl1, most accurate"] = min(run for run in runs if run[1] <= 2 * least)
        rows["spgl1, tolerance 1e-4"] = runs[0]
        if name == "gaussian" and not noise:
            rows["HiGHS, faster of simplex and interior point"] = min(
                measure(partial(run_highs, method=method), problems, 1)
                for method in ("highs-ds", "highs-ipm")
            )
        ours = rows["`basis_pursuit`"][0]
        for solver, (seconds, error) in rows.items():
            print(f"| {title} | {solver} | {1e3 * seconds:.1f} | {seconds / ours:.2f} | {error:.0e} |")
            title = ""


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
