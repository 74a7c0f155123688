import tracemalloc

import numpy as np
import pytest
import scipy.optimize

import simcam
from recon.kernels.updates import soft_threshold
from recon.methods.catalog import FAST_PACE, SPARSE_METHODS
from recon.problems import build_problem
from recon.solvers import Monitor, Pace, fista, least_squares
from simcam.operators import Matrix


def shrink_pixels(image, threshold, out):
    out[...] = image
    soft_threshold(out.reshape(1, -1), 0, threshold)


@pytest.fixture
def system(rng):
    matrix = rng.normal(size=(30, 48))
    return (
        matrix,
        Matrix(matrix, (6, 8)),
        rng.normal(size=30).astype(np.float32),
        np.zeros((1, 6, 8), np.float32),
    )


@pytest.mark.parametrize("nonnegative", [False, True])
def test_fista_finds_the_lasso_solution(system, nonnegative):
    matrix, operator, data, start = system
    split = matrix if nonnegative else np.hstack([matrix, -matrix])
    penalty = 0.01 * operator.norm**2

    def objective(x):
        residual = split @ x - data
        return residual @ residual / 2 + penalty * x.sum(), split.T @ residual + penalty

    count = split.shape[1]
    best = scipy.optimize.minimize(
        objective, np.zeros(count), jac=True, bounds=[(0, None)] * count, tol=1e-15
    ).x
    monitor = Monitor(1e-6, 5000)
    image = fista(
        operator, data, shrink_pixels, 0.01, start, monitor, first_weight=1, nonnegative=nonnegative
    )
    np.testing.assert_allclose(image.ravel(), best if nonnegative else best[:48] - best[48:], atol=2e-4)
    assert monitor.stop_reason == "converged"


def test_least_squares_finds_the_minimum_norm_solution(system):
    matrix, operator, data, start = system
    image = least_squares(operator, data, start, Monitor(1e-6, 200))
    np.testing.assert_allclose(image.ravel(), np.linalg.pinv(matrix) @ data, atol=1e-5)


def test_damping_gives_the_ridge_solution_about_the_start(system, rng):
    matrix, operator, data, _ = system
    start = rng.normal(size=(1, 6, 8)).astype(np.float32)
    step = np.linalg.solve(matrix.T @ matrix + 7 * np.eye(48), matrix.T @ (data - matrix @ start.ravel()))
    image = least_squares(operator, data, start, Monitor(1e-6, 200), 7.0)
    np.testing.assert_allclose((image - start).ravel(), step, atol=1e-5)


@pytest.mark.parametrize("method", ["wavelet", "tv", "l1"])
@pytest.mark.parametrize("instrument", ["camera", "mri"])
def test_iterations_allocate_no_arrays(method, instrument, rng):
    image = rng.random((150, 150))
    if instrument == "camera":
        problem = build_problem(simcam.SinglePixelCamera("scrambled-hadamard").acquire(image))
    else:
        problem = build_problem(simcam.MRIScanner(coils=2).acquire(image))
    peaks = []

    def watch(step, _):
        if step.iteration == 2:
            tracemalloc.start()
        elif step.iteration == 6:
            peaks.append(tracemalloc.get_traced_memory()[1])
            tracemalloc.stop()

    shrink = SPARSE_METHODS[method].prior(problem.start.shape)
    fista(problem.operator, problem.data, shrink, 0.01, problem.start, Monitor(0, 6, watch))
    assert peaks[0] < image.size  # a quarter of one float32 plane


def test_a_brisk_pace_finds_the_same_minimum(system):
    _, operator, data, start = system
    usual, brisk = (
        fista(operator, data, shrink_pixels, 0.01, start, Monitor(1e-6, 5000), first_weight=1, pace=pace)
        for pace in (Pace(), FAST_PACE._replace(averaging=0))
    )
    np.testing.assert_allclose(brisk, usual, atol=5e-4)


@pytest.mark.parametrize("share", [0.8, 0.6])
def test_a_norm_that_is_too_small_does_not_make_it_diverge(system, share):
    matrix, operator, data, start = system
    operator._known_norm = share * np.linalg.norm(matrix, 2)
    image = fista(operator, data, shrink_pixels, 0.0, start, Monitor(1e-6, 2000))
    np.testing.assert_allclose(image.ravel(), np.linalg.pinv(matrix) @ data, atol=1e-3)
