import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse.linalg import LinearOperator, aslinearoperator

import scenes
import simcam
from recon import sparse
from recon.sparse import maps
from recon.sparse.ensembles import ENSEMBLES
from simcam import InputError
from simcam.mri.fourier import to_kspace

norm = np.linalg.norm


def signal(n, k, rng, dtype=float):
    x = np.zeros(n, dtype)
    x[rng.choice(n, k, replace=False)] = rng.standard_normal(k * x.itemsize // 8).view(dtype)
    return x


@pytest.fixture(params=["written out", "matrix-free"])
def either_path(request, monkeypatch):
    if request.param == "matrix-free":
        monkeypatch.setattr(maps, "SMALL", 0)


@pytest.mark.parametrize("scale", [1, 1e-30, 1e30])
def test_45_of_1000_from_250(scale, rng):
    A, x = scale * sparse.ensemble("gaussian", 250, 1000), signal(1000, 45, rng)
    assert norm(sparse.basis_pursuit(A, A @ x) - x) < 1e-10 * norm(x)


@pytest.mark.parametrize("name", ENSEMBLES)
def test_every_solver_on_every_ensemble(name, rng, either_path):
    A = sparse.ensemble(name, 128, 256)
    assert norm(A @ np.eye(256)) ** 2 == pytest.approx(256, rel=0.03)
    x = signal(256, 5, rng, complex)
    assert norm(sparse.basis_pursuit(A, A @ x) - x) < 1e-8
    for solve in (sparse.omp, sparse.cosamp, sparse.htp):
        assert norm(solve(A, A @ x, 5) - x) < 1e-10
    assert norm(sparse.minimum_l2(A, A @ x) - np.linalg.pinv(A @ np.eye(256)) @ (A @ x)) < 1e-9


@given(
    st.integers(0, 10**6), st.integers(1, 20), st.integers(1, 40), st.sampled_from(["gaussian", "bernoulli"])
)
def test_the_minimum_is_that_of_highs(seed, m, n, name):
    A = sparse.ensemble(name, m, n, seed=seed)
    y = A @ np.random.default_rng(seed + 1).standard_normal(n)
    ours, exact = sparse.basis_pursuit(A, y), sparse.basis_pursuit(A, y, solver="highs")
    assert norm(ours, 1) == pytest.approx(norm(exact, 1), rel=1e-8)
    assert norm(A @ ours - y) <= 1e-9 * norm(y)


@pytest.mark.parametrize("name", ["gaussian", "fourier"])
def test_lasso_is_stationary_and_matches_the_noisy_form(name, rng, either_path):
    A, y = aslinearoperator(sparse.ensemble(name, 30, 80)), rng.standard_normal(30)
    x = sparse.lasso(A, y, 0.3, tolerance=1e-12)
    pull = A.H @ (y - A @ x) / 0.3
    assert abs(pull).max() < 1 + 1e-6
    np.testing.assert_allclose(pull[x != 0], np.sign(x[x != 0]), atol=1e-6)
    np.testing.assert_allclose(sparse.basis_pursuit(A, y, norm(A @ x - y)), x, atol=1e-6)


def test_error_is_linear_in_the_noise_and_in_the_tail(rng):
    A, x = sparse.ensemble("gaussian", 80, 200), np.sign(signal(200, 8, rng))
    noise, tail = rng.standard_normal(80), rng.standard_normal(200) * (x == 0)
    sizes = [1e-6, 1e-4, 1e-2]
    noisy = [norm(sparse.basis_pursuit(A, A @ x + h * noise / norm(noise), h) - x) / h for h in sizes]
    tailed = [
        norm(sparse.basis_pursuit(A, A @ z) - z) / (sparse.best_k_term_error(z, 8, p=1).value / 8**0.5)
        for z in (x + h * tail for h in sizes)
    ]
    for ratios in (noisy, tailed):
        assert 0.1 < min(ratios) <= max(ratios) < min(3, 1.05 * min(ratios))


def test_l0_needs_only_2k_rows(rng):
    A, x = sparse.ensemble("gaussian", 6, 20), signal(20, 3, rng, complex)
    np.testing.assert_allclose(sparse.minimum_l0(A, A @ x, 4), x, atol=1e-10)
    with pytest.raises(InputError, match="infeasible"):
        sparse.minimum_l0(A, A @ x, 2)


@pytest.mark.parametrize("solve", [sparse.omp, sparse.cosamp, sparse.htp])
def test_approximation_in_a_basis_keeps_the_largest_terms(solve, rng):
    basis, y = sparse.basis("dct", 32), rng.standard_normal(32)
    assert norm(basis @ solve(basis, y, 5, None) - y) == pytest.approx(
        sparse.best_k_term_error(y, 5, "dct").value
    )
    with pytest.raises(sparse.ConvergenceError):
        solve(basis, y, 5)


@given(st.integers(0, 10**6), st.integers(1, 5), st.integers(0, 2), st.integers(-40, 40))
def test_prony(seed, k, spare, first):
    x = signal(48, k, np.random.default_rng(seed), complex)
    coefficients = np.fft.fft(x).take(first + np.arange(2 * (k + spare)), mode="wrap")
    np.testing.assert_allclose(sparse.prony(coefficients, 48, first=first), x, atol=1e-6)


def test_instruments_as_operators(rng):
    scene = scenes.sparse(6, 16, basis="haar")
    image = scene.image.astype(float)
    patterns = simcam.SinglePixelCamera.ideal("scrambled-hadamard", 0.4).acquire(scene).patterns
    A, basis = sparse.as_operator(patterns), sparse.basis("haar", (16, 16))
    y = [((2.0 * patterns.frame(i) - 1) * image).sum() for i in range(len(patterns))]
    np.testing.assert_allclose(basis @ sparse.basis_pursuit(A @ basis, y), image.ravel(), atol=1e-6)
    mask = rng.random((16, 16)) < 0.4
    scanner = sparse.as_operator(simcam.from_kspace(to_kspace(image), mask=mask))
    np.testing.assert_allclose(scanner @ image.ravel(), to_kspace(image)[mask], atol=1e-13)


def test_completion_of_rank_5_from_15_percent(rng):
    matrix, known = (
        rng.standard_normal((500, 5)) @ rng.standard_normal((5, 500)),
        rng.random((500, 500)) < 0.15,
    )
    completed = sparse.complete_matrix(np.where(known, matrix, np.nan), known, tolerance=1e-7)
    assert norm(completed - matrix) < 1e-6 * norm(matrix)


def test_completion_of_a_wide_complex_ill_conditioned_matrix(rng):
    matrix = np.exp(1j * rng.uniform(0, 7, (30, 2))) * [1, 1e-3] @ rng.standard_normal((2, 50))
    known = rng.random(matrix.shape) < 0.7
    assert norm(sparse.complete_matrix(matrix * known, known) - matrix) < 1e-7 * norm(matrix)


def test_sketch_of_a_million_item_zipf_stream(rng):
    odds = np.arange(1, 10**6 + 1) ** -1.1
    stream = rng.permutation(10**6)[rng.choice(10**6, 10**6, p=odds / odds.sum())]
    sketch, other = sparse.Sketch(10**6, 9000), sparse.Sketch(10**6, 9000)
    sketch.add(stream[:1000])
    sketch.add(5, 10**6)
    other.add(stream[1000:])
    sketch.merge(other)
    sketch.remove(5, 10**6)
    found, counts = dict(sketch.top(20)), np.bincount(stream)
    assert set(found) == set(np.argsort(-counts)[:20])
    np.testing.assert_allclose(list(found.values()), counts[list(found)], rtol=0.04)


WIDE = sparse.ensemble("gaussian", 30, 90)
ONES = np.ones(30)


@pytest.mark.parametrize(
    ("message", "call"),
    [
        ("infeasible", lambda: sparse.basis_pursuit(WIDE[:, :9], ONES, 0.1)),
        ("infeasible", lambda: sparse.basis_pursuit(WIDE[:, :9], ONES, solver="highs")),
        ("infeasible", lambda: sparse.basis_pursuit(0 * WIDE, ONES)),
        ("infeasible", lambda: sparse.minimum_l2(WIDE[:, :9], ONES)),
        ("infeasible", lambda: sparse.omp(WIDE[:, :9], ONES, 3)),
        ("30 rows", lambda: sparse.basis_pursuit(WIDE, ONES[1:])),
        ("NaN", lambda: sparse.lasso(WIDE, ONES * np.nan, 1)),
        ("adjoint", lambda: sparse.basis_pursuit(LinearOperator((30, 30), np.cumsum, np.cumsum), ONES)),
        ("too long", lambda: sparse.minimum_l0(WIDE, ONES, 10)),
        ("too long", lambda: sparse.spark(WIDE)),
        ("too long", lambda: sparse.restricted_isometry(WIDE, 10)),
        ("too long", lambda: sparse.null_space_constant(WIDE, 4)),
        ("GiB", lambda: sparse.ensemble("gaussian", 10**6, 10**6)),
        ("no known entry", lambda: sparse.complete_matrix(np.eye(2), [[1, 1], [0, 0]])),
        ("same universe", lambda: sparse.Sketch(99, 50).merge(sparse.Sketch(99, 50, seed=1))),
        ("whole numbers", lambda: sparse.Sketch(99, 50).add(99)),
    ],
)
def test_refusals(message, call):
    with pytest.raises(InputError, match=message):
        call()


@pytest.mark.parametrize(
    "call",
    [
        lambda: sparse.basis_pursuit(WIDE, ONES, max_iterations=2),
        lambda: sparse.lasso(WIDE, ONES, 0.01, max_iterations=2),
        lambda: sparse.complete_matrix(WIDE, WIDE > 0, max_iterations=2),
        lambda: sparse.prony(WIDE[0, :6], 64),
    ],
)
def test_unproved_answers_are_not_returned(call):
    with pytest.raises(sparse.ConvergenceError):
        call()
