"""One `l1` iteration beside one of PyLops' FISTA: camera at 256², scrambled Hadamard at 25 %, one thread."""

import time

import numpy as np
import pylops
from pylops.optimization.sparsity import fista
from threadpoolctl import threadpool_limits

import recon
import scenes
import simcam

SIDE, ITERATIONS, REPEATS = 256, 100, 7


def pylops_problem(shot: simcam.CameraAcquisition, walsh: str, dtype: type) -> tuple:
    """PyLops has no Hadamard operator, so it is lent one: two BLAS products, or our own kernel."""
    if walsh == "simcam":
        ours = shot.patterns.signed_operator(dtype)

        def forward(x):
            return ours.forward(x.reshape(1, SIDE, SIDE)) / SIDE

        def adjoint(y):
            return ours.adjoint(y).ravel() / SIDE
    else:
        from scipy.linalg import hadamard

        matrix = (hadamard(SIDE) / SIDE**0.5).astype(dtype)
        rows, columns = shot.patterns.rows.astype(np.intp), shot.patterns.columns.astype(np.intp)

        def transform(values, source, target):
            grid = np.zeros(SIDE**2, dtype)
            grid[source] = values
            return (matrix @ grid.reshape(SIDE, SIDE) @ matrix).ravel()[target]

        def forward(x):
            return transform(x, columns, rows)

        def adjoint(y):
            return transform(y, rows, columns)

    camera = pylops.FunctionOperator(forward, adjoint, len(shot.patterns), SIDE**2, dtype=dtype)
    wavelets = pylops.signalprocessing.DWT2D((SIDE, SIDE), wavelet="db4", level=4, dtype=dtype)
    data = (shot.readings[::2] - shot.readings[1::2]) / (shot.gain * SIDE)
    return camera, wavelets, data.astype(dtype)


def run_pylops(camera, wavelets, data) -> tuple[np.ndarray, float]:
    """Return the image and the seconds an iteration. The step is given, so no norm is estimated."""
    started = time.perf_counter()
    coefficients, count, _ = fista(camera @ wavelets.H, data, niter=ITERATIONS, eps=0.01, alpha=1.0, tol=0)
    return (wavelets.H @ coefficients).reshape(SIDE, SIDE), (time.perf_counter() - started) / count


def run_simcam(shot: simcam.CameraAcquisition) -> tuple[np.ndarray, float]:
    """The same, with our set-up counted in."""
    result = recon.reconstruct(shot, "l1", max_iterations=ITERATIONS, tolerance=1e-9)
    return result.image, result.seconds / len(result.history)


def main() -> None:
    scene = scenes.load("camera", SIDE)
    shot = simcam.SinglePixelCamera.ideal("scrambled-hadamard", 0.25).acquire(scene)
    runs = {"simcam l1": (run_simcam, (shot,))}
    for walsh, dtype in (("BLAS", np.float64), ("BLAS", np.float32), ("simcam", np.float32)):
        runs[f"PyLops, {walsh} Hadamard, {dtype.__name__}"] = run_pylops, pylops_problem(shot, walsh, dtype)
    with threadpool_limits(1):
        rounds = [{name: run(*inputs) for name, (run, inputs) in runs.items()} for _ in range(REPEATS)]
    best = {name: min(results[name][1] for results in rounds) for name in runs}
    print("| Solver | ms an iteration | Ratio | PSNR (dB) |\n|---|---|---|---|")
    for name, seconds in best.items():
        psnr = recon.psnr(rounds[-1][name][0], scene.image)
        print(f"| {name} | {1e3 * seconds:.2f} | {seconds / best['simcam l1']:.1f} | {psnr:.2f} |")


if __name__ == "__main__":
    main()
