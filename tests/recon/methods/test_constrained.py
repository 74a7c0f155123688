from dataclasses import replace

import numpy as np
import pytest
import pywt
from scipy.optimize import linprog

import recon
import scenes
import simcam
from recon.methods.constrained import TOLERANCE, solve_constrained
from recon.model.problem import Problem
from recon.priors.haar_frame import HaarFrameL1
from recon.solvers import Monitor
from simcam.mri.fourier import to_kspace
from simcam.operators import Matrix


def dense_problem(matrix, data, shape):
    start = np.zeros((1, *shape), np.float32)
    return Problem(
        operator=Matrix(matrix, shape),
        data=data.astype(np.float32),
        start=start,
        noise=None,
        coverage=0.5,
        low_pass=0.5,
    )


def test_shepp_logan_from_22_radial_lines():
    mask, u = np.zeros((256, 256), bool), np.arange(-127, 128)
    for angle in np.arange(22) * np.pi / 22:
        flat = angle <= np.pi / 4 or angle > 3 * np.pi / 4
        rows, cols = (u * np.tan(angle), u) if flat else (u, u / np.tan(angle))
        mask[np.rint(rows).astype(int) + 128, np.rint(cols).astype(int) + 128] = True
    assert mask.sum() == 5481
    phantom = scenes.load("shepp-logan", 256).image.astype(float)
    result = recon.reconstruct(simcam.from_kspace(to_kspace(phantom), mask=mask), "tv", constraint="exact")
    assert result.stop_reason == "converged" and result.weight is None
    assert np.linalg.norm(result.image - phantom) <= 1e-5 * np.linalg.norm(phantom)


@pytest.mark.parametrize(
    "instrument", [simcam.SinglePixelCamera(photon_flux=1e12), simcam.MRIScanner(coils=4, noise=0.03)]
)
def test_the_noise_constraint_leaves_a_residual_as_large_as_the_noise(instrument):
    acquisition = instrument.acquire(scenes.load("brain", 64))
    result = recon.reconstruct(acquisition, "tv", constraint="noise", tolerance=1e-4)
    assert result.residual == pytest.approx(result.noise, rel=1e-2)
    linear = recon.reconstruct(acquisition, "linear")
    assert (
        recon.psnr(result.image, acquisition.truth.image)
        > recon.psnr(linear.image, acquisition.truth.image) + 1
    )


def analysis_matrix(method, shape):
    """The penalised coefficients of each unit image, by PyWavelets or by differences."""

    def coefficients(image):
        if method == "tv":
            return np.diff(image).ravel()
        if method == "l1":
            return np.concatenate([np.ravel(bands) for bands in pywt.wavedec2(image, "haar", level=2)[1:]])
        _, coarse, fine = pywt.swt2(image, "haar", 2, trim_approx=True, norm=True)
        return np.concatenate(
            [HaarFrameL1.WEIGHTS[0] * np.ravel(fine), HaarFrameL1.WEIGHTS[1] * np.ravel(coarse)]
        )

    return np.array([coefficients(unit.reshape(shape)) for unit in np.eye(64)]).T


@pytest.mark.parametrize("nonnegative", [False, True])
@pytest.mark.parametrize(("method", "shape"), [("tv", (1, 64)), ("l1", (8, 8)), ("wavelet", (8, 8))])
def test_the_minimum_is_the_linear_programmes(method, shape, nonnegative, rng):
    A, W = rng.standard_normal((24, 64)), analysis_matrix(method, shape)
    y, unit = A @ rng.standard_normal(64).clip(0) ** 2, np.eye(len(W))
    least = linprog(
        np.r_[np.zeros(64), np.ones(2 * len(W))],
        A_eq=np.block([[A, np.zeros((24, 2 * len(W)))], [W, unit, -unit]]),
        b_eq=np.r_[y, np.zeros(len(W))],
        bounds=[(0 if nonnegative else None, None)] * 64 + [(0, None)] * (2 * len(W)),
    ).fun
    problem = replace(dense_problem(A, y, shape), nonnegative=nonnegative)
    # In one dimension TV is a linear programme too, and as slow to its last digits.
    monitor = Monitor(1e-4 if method == "tv" else TOLERANCE, 20_000)
    x = solve_constrained(problem, method, 0, monitor, wavelet="haar").ravel()
    assert monitor.stop_reason == "converged"
    assert np.abs(W @ x).sum() == pytest.approx(least, rel=2e-3)
    assert np.linalg.norm(A @ x - y) < 3e-4 * np.linalg.norm(y)
    assert not nonnegative or x.min() >= 0


def test_the_ball_shrinks_a_step_by_its_radius():
    step = np.repeat([0.0, 2.0], 8)
    x = solve_constrained(dense_problem(np.eye(16), step, (1, 16)), "tv", 1.0, Monitor(TOLERANCE, 1000))
    np.testing.assert_allclose(x.ravel(), np.repeat([0.25, 1.75], 8), atol=2e-5)


def test_failures_are_reported(rng):
    problem = dense_problem(rng.standard_normal((40, 16)), rng.standard_normal(40), (4, 4))
    negative = replace(dense_problem(np.eye(16), -np.ones(16), (4, 4)), nonnegative=True)
    for infeasible in (problem, negative):
        with pytest.raises(simcam.InputError, match="infeasible"):
            solve_constrained(infeasible, "tv", 0.1, Monitor(TOLERANCE, 100))
    with pytest.raises(simcam.InputError, match="choose from"):
        solve_constrained(problem, "linear", 0, Monitor(TOLERANCE, 100))
    solve_constrained(problem, "tv", 0.99 * np.linalg.norm(problem.data), monitor := Monitor(TOLERANCE, 3))
    assert monitor.stop_reason == "max_iterations"
