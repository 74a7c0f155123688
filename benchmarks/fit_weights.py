"""Fit a method's automatic weight on bundled scenes, and score it on scenes and settings that no fit saw.

Usage: python -m benchmarks.fit_weights [--score] [camera | mri] [METHOD ...]. The printed constants go into
recon/methods/catalog.py. A method's corrections belong to its rules, so refit them after changing those.
With --score nothing is fitted.
"""

import sys
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
import scipy.optimize
from threadpoolctl import threadpool_limits

import recon
from recon.methods.catalog import SPARSE_METHODS
from recon.methods.weight_rule import Correction, WeightRule, traits
from recon.problems import build_problem
from recon.solvers import Monitor
from simcam.runtime.threads import limit_threads

from .real_data import body
from .weight_cases import FITTED, UNSEEN, Grid, simulate

INSTRUMENTS = ("camera", "mri")
CASES = {FITTED: 336, UNSEEN: 80}
FACTORS = 2.0 ** np.arange(-6, 4.1, 0.5)  # of the rule's weight
CEILING = 45.0  # dB; gains beyond this would let one clean phantom decide the fit
TIME_COST = 0.06  # dB given up to halve the iterations
MAX_ITERATIONS = 200


class Curve(NamedTuple):
    """One case: the PSNR and iterations at each weight, what the rule and its correction saw, and `auto`."""

    weights: np.ndarray
    psnr: np.ndarray
    iterations: np.ndarray
    inputs: tuple[float, float, float]
    terms: tuple[float, float]
    features: np.ndarray
    auto: float

    def regret(self, weight: float) -> float:
        merit = self.psnr - TIME_COST * np.log2(self.iterations)
        return float(merit.max() - np.interp(np.log(weight), np.log(self.weights), merit))


def sweep(name: str, instrument: str, grid: Grid, index: int) -> Curve:
    """Walk both ways from the rule's weight, until well past the best one."""
    method, acquisition, seen = SPARSE_METHODS[name], simulate(grid, instrument, index), [np.zeros(0)]
    psnr, iterations = np.zeros(FACTORS.size), np.ones(FACTORS.size)

    # Smoothing an empty field of view earns decibels that nobody sees, so only a scanner's object is scored.
    scored = body(np.abs(acquisition.truth.image)) if instrument == "mri" else None

    def score(planes: np.ndarray) -> float:
        image = (
            problem.restored(planes, problem.residual(planes), problem.noise)
            if method.restores
            else problem.finish(planes)
        )
        return min(recon.psnr(image, acquisition.truth.image, mask=scored), CEILING)

    def watching(correction: Correction) -> Callable:
        return lambda terms, features: seen.append(features) or correction(terms, features)

    with threadpool_limits(1), limit_threads(1):
        problem = build_problem(acquisition)
        problem = replace(problem, nonnegative=problem.nonnegative and method.nonnegative)
        watched = method._replace(corrections=tuple(map(watching, method.corrections)))
        auto = score(watched.solve_auto(problem, problem.noise, Monitor(method.tolerance, 1000))[0])
        weights, middle = (
            FACTORS * method.weight_for(problem.noise, problem),
            int(np.argmin(abs(FACTORS - 1))),
        )
        for way, indices in ((1, range(middle, FACTORS.size)), (-1, range(middle - 1, -1, -1))):
            for i in indices:
                monitor = Monitor(method.tolerance, MAX_ITERATIONS)
                # Weights not visited count as ever worse.
                psnr[i::way] = score(method.solve(problem, weights[i], monitor)) - 0.35 * np.arange(
                    psnr[i::way].size
                )
                iterations[i::way] = len(monitor.history)
                flat = abs(i - middle) >= 4 and psnr[i] < psnr[i - way] + 0.02
                if psnr[i] < psnr.max() - 0.7 or flat or (way < 0 and iterations[i] == MAX_ITERATIONS):
                    break
    inputs = problem.noise, *traits(problem)
    rule = method.complex_rule if problem.is_complex else method.real_rule
    return Curve(weights, psnr, iterations, inputs, rule.terms(*inputs), seen[-1], auto)


def minimise(curves: list[Curve], weight: Callable, start: np.ndarray, penalty: np.ndarray) -> np.ndarray:
    """The penalty keeps exponents small, so that the law stays sane beyond the cases."""

    def loss(values: np.ndarray) -> float:
        regrets = np.array([curve.regret(weight(values, curve)) for curve in curves])
        return float(np.mean(regrets + regrets**2) + penalty @ values**2)

    return scipy.optimize.minimize(loss, start, method="L-BFGS-B").x.round(2)


def fit_rule(curves: list[Curve]) -> WeightRule:
    def rule(values: np.ndarray) -> WeightRule:
        a, b, c, d, e, f, power = values.tolist()
        return WeightRule((float(np.exp(a)), b, c), (float(np.exp(d)), e, f), max(power, 0.5))

    start, penalty = np.array([-4, 0, 0, -3, 0, 0, 1.2]), 5e-3 * np.array([0, 1, 1, 0, 1, 1, 0])
    return rule(minimise(curves, lambda values, curve: rule(values)(*curve.inputs), start, penalty))


def fit_correction(curves: list[Curve]) -> Correction:
    def correction(values: np.ndarray) -> Correction:
        return Correction(*map(tuple, values.reshape(2, -1).tolist()))

    curves = [curve for curve in curves if curve.features.size]
    start = np.zeros(2 * curves[0].features.size)
    return correction(minimise(curves, lambda v, c: correction(v)(c.terms, c.features), start, start + 8e-3))


def shortfall(curves: list[Curve]) -> str:
    regrets = np.array([max(curve.psnr.max() - curve.auto, 0) for curve in curves])
    return (
        f"{regrets.mean():.2f} dB below the best weight on average, {regrets.max():.2f} at worst, "
        f"over 1 dB in {np.sum(regrets > 1)} of {regrets.size} cases"
    )


def main() -> None:
    with ProcessPoolExecutor() as pool:

        def curves(name: str, instrument: str, grid: Grid) -> list[Curve]:
            return list(pool.map(partial(sweep, name, instrument, grid), range(CASES[grid])))

        for name in [word for word in sys.argv if word in SPARSE_METHODS] or SPARSE_METHODS:
            for instrument in [word for word in sys.argv if word in INSTRUMENTS] or INSTRUMENTS:
                if "--score" in sys.argv:
                    print(
                        f"{name}, {instrument}, unseen: {shortfall(curves(name, instrument, UNSEEN))}",
                        flush=True,
                    )
                    continue
                fitted = curves(name, instrument, FITTED)
                print(f"{name}, {instrument}, now: {shortfall(fitted)}\n  {fit_rule(fitted)}", flush=True)
                if SPARSE_METHODS[name].corrections:
                    print(f"  {fit_correction(fitted)}", flush=True)


if __name__ == "__main__":
    main()
