"""Fit each method's weight rule on the bundled scenes, and compare `auto` with the best weight.

Usage: python -m benchmarks.fit_weights [METHOD ...]. The printed rules go into recon/regularised.py.
"""

import sys
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
import scipy.optimize
from threadpoolctl import threadpool_limits

import recon
import scenes
import simcam
from recon.methods.catalog import SPARSE_METHODS
from recon.methods.weight_rule import WeightRule, traits
from recon.problems import build_problem
from recon.solvers import Monitor
from simcam.runtime.threads import limit_threads

SIZE, CASES, MAX_ITERATIONS = 128, 84, 300
WEIGHTS = 2.0 ** np.arange(-11, 3, 0.75)
PHOTOGRAPHS = ["camera", "astronaut", "coins", "chelsea", "coffee", "rocket", "text", "motorcycle", "brick"]
CAMERA_SCENES = [*PHOTOGRAPHS, "brain", "shepp-logan"]
MRI_SCENES = ["brain", "brain", "brain", "retina", "shepp-logan", "astronaut", "coins"]
RATIOS = [0.05, 0.1, 0.15, 0.25, 0.35, 0.5]
NOISE = [0, 0.003, 0.01, 0.02, 0.04, 0.08, 0.16]  # of one orthonormal measurement, in scene units
CEILING = 45.0  # dB; gains beyond this would let one clean phantom decide the fit
TIME_COST = 0.1  # dB given up to halve the iterations


class Curve(NamedTuple):
    """One case's PSNR and iterations at each of WEIGHTS, and the PSNR of `linear`."""

    features: tuple[float, float, float]
    psnr: np.ndarray
    iterations: np.ndarray
    linear: float

    def at(self, rule: WeightRule, values: np.ndarray) -> float:
        return float(np.interp(np.log(rule(*self.features)), np.log(WEIGHTS), values))


def simulate(instrument: str, seed: int) -> simcam.Acquisition:
    rng = np.random.default_rng(seed)
    ratio, noise = RATIOS[seed % len(RATIOS)], NOISE[seed % len(NOISE)]
    if instrument == "camera":
        camera = simcam.SinglePixelCamera.ideal(str(rng.choice(["hadamard", "scrambled-hadamard"])), ratio)
        white = camera.photon_flux * camera.exposure * camera.quantum_efficiency
        camera = replace(camera, read_noise=noise * white / (SIZE * 2**0.5))
        return camera.acquire(scenes.load(str(rng.choice(CAMERA_SCENES)), SIZE), seed)
    sampling = str(rng.choice(["poisson", "variable-density", "lines"][: 3 if ratio >= 0.25 else 2]))
    scanner = simcam.MRIScanner(sampling, 1 / ratio, int(rng.choice([1, 4, 8])), noise=noise)
    # A scanner's object lies inside the field of view.
    image = np.pad(scenes.load(str(rng.choice(MRI_SCENES)), SIZE - 16).image, 8)
    return scanner.acquire(image, seed)


def sweep(name: str, instrument: str, seed: int) -> Curve:
    """Walk both ways from the automatic weight, until well past the best one."""
    method, acquisition = SPARSE_METHODS[name], simulate(instrument, seed)
    psnr, iterations = np.zeros(WEIGHTS.size), np.ones(WEIGHTS.size)
    with threadpool_limits(1), limit_threads(1):
        problem = build_problem(acquisition)
        problem = replace(problem, nonnegative=problem.nonnegative and method.nonnegative)
        middle = int(np.argmin(abs(np.log(WEIGHTS / method.weight_for(problem.noise, problem)))))
        for way, indices in ((1, range(middle, WEIGHTS.size)), (-1, range(middle - 1, -1, -1))):
            for i in indices:
                monitor = Monitor(method.tolerance, MAX_ITERATIONS)
                image = problem.finish(method.solve(problem, WEIGHTS[i], monitor))
                # Weights not visited count as ever worse.
                psnr[i::way] = min(recon.psnr(image, acquisition.truth.image), CEILING)
                psnr[i::way] -= 0.5 * np.arange(psnr[i::way].size)
                iterations[i::way] = len(monitor.history)
                flat = abs(i - middle) >= 4 and psnr[i] < psnr[i - way] + 0.03
                if psnr[i] < psnr.max() - 1 or flat or (way < 0 and iterations[i] == MAX_ITERATIONS):
                    break
        linear = recon.psnr(recon.reconstruct(acquisition, "linear").image, acquisition.truth.image)
    return Curve((problem.noise, *traits(problem)), psnr, iterations, min(linear, CEILING))


def fit(curves: list[Curve]) -> WeightRule:
    merits = [curve.psnr - TIME_COST * np.log2(curve.iterations) for curve in curves]

    def rule(values: np.ndarray) -> WeightRule:
        a, b, c, d, e, f, power = values.tolist()
        return WeightRule((float(np.exp(a)), b, c), (float(np.exp(d)), e, f), power)

    def loss(values: np.ndarray) -> float:
        regrets = [
            merit.max() - curve.at(rule(values), merit) for curve, merit in zip(curves, merits, strict=True)
        ]
        return float(np.mean(np.square(regrets))) + 5e-3 * float((values[[1, 2, 4, 5]] ** 2).sum())

    bounds = [(-8, 0), (-2, 2), (-2, 2), (-6, 0), (-2, 2), (-2, 2), (0.5, 2)]
    starts = ([clean, 0, 0, -3, 0, 0, 1.1] for clean in (-6, -4))
    best = min(
        (scipy.optimize.minimize(loss, x, method="L-BFGS-B", bounds=bounds) for x in starts),
        key=lambda r: r.fun,
    )
    clean, noisy, power = rule(best.x)
    short = (
        tuple(float(f"{law[0]:.3g}") if i == 0 else round(v, 2) for i, v in enumerate(law))
        for law in (clean, noisy)
    )
    return WeightRule(*short, round(power, 2))


def shortfall(curves: list[Curve], rule: WeightRule) -> str:
    regrets = [curve.psnr.max() - curve.at(rule, curve.psnr) for curve in curves]
    lead = min(curve.at(rule, curve.psnr) - curve.linear for curve in curves)
    return (
        f"{np.mean(regrets):.2f} dB below the best weight on average, {max(regrets):.2f} at worst, "
        f"over 1 dB in {sum(regret > 1 for regret in regrets)} cases; at least {lead:+.2f} dB on linear"
    )


def main() -> None:
    with ProcessPoolExecutor() as pool:
        for name in sys.argv[1:] or SPARSE_METHODS:
            method = SPARSE_METHODS[name]
            for instrument, current in (("camera", method.real_rule), ("mri", method.complex_rule)):
                curves = list(pool.map(partial(sweep, name, instrument), range(CASES)))
                fitted = fit(curves)
                print(f"{name}, {instrument}\n  current: {shortfall(curves, current)}")
                print(f"  fitted:  {shortfall(curves, fitted)}\n  {fitted}", flush=True)


if __name__ == "__main__":
    main()
