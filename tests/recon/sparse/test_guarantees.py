import itertools
import json

import numpy as np
import pytest
import typer
from typer.testing import CliRunner

from recon import sparse
from recon.cli.phase_transition import phase_transition
from simcam import InputError


@pytest.mark.parametrize("k", [1, 2])
def test_null_space_property_holds_exactly_when_everything_is_recovered(k):
    verdicts = set()
    for m, seed in itertools.product((3 * k - 1, 7), range(3)):
        A, recovered = sparse.ensemble("gaussian", m, 8, seed=seed), []
        for support in itertools.combinations(range(8), k):
            for signs in itertools.product((1, -1), repeat=k):
                x = np.bincount(support, signs, 8)
                recovered.append(np.allclose(sparse.basis_pursuit(A, A @ x), x, atol=1e-7))
                assert seed or sparse.dual_certificate(A, x).unique == recovered[-1]
        assert (sparse.null_space_constant(A, k).value < 0.5) == all(recovered)
        verdicts.add(all(recovered))
    assert verdicts == {True, False}


def test_ties_are_not_unique():
    assert sparse.null_space_constant([[1, 1]], 1) == (0.5, "exact")
    assert sparse.dual_certificate([[1, 1]], [1, 0]).unique is False
    comb, A = np.r_[np.arange(16) % 4 == 0, np.zeros(16)], sparse.ensemble("spikes-sinusoids", 16, 32)
    assert sparse.dual_certificate(A, comb).unique is False
    assert sparse.dual_certificate(A, np.eye(32)[3]).unique is True


@pytest.mark.parametrize(("m", "delta"), [(50, 0.5), (200, 0.3)])
def test_gaussian_concentration(m, delta):
    from scipy.stats import chi2

    energies = (sparse.ensemble("gaussian", m, 20_000) ** 2).sum(axis=0)  # each column is a fresh Ax
    share = np.mean(abs(energies - 1) > delta)
    assert share <= 2 * np.exp(-(delta**2 - delta**3) * m / 4)
    assert share == pytest.approx(chi2.sf(m * (1 + delta), m) + chi2.cdf(m * (1 - delta), m), rel=0.4)


def test_the_dirac_comb_meets_the_uncertainty_bound():
    assert sparse.uncertainty(np.arange(36) % 4 == 0) == (9, 4, 36, "exact")
    assert sparse.uncertainty(np.arange(37) % 4 == 0) == (10, 37, 37, "exact")


def test_arbitrary_fourier_rows_suffice_only_for_prime_n():
    assert sparse.spark(np.fft.fft(np.eye(11))[[1, 3, 5, 7]]) == (5, "exact")
    assert sparse.spark(np.fft.fft(np.eye(8))[[1, 3, 5, 7]]) == (2, "exact")


def test_coherence_in_closed_form():
    A = sparse.ensemble("spikes-sinusoids", 16, 32)
    assert sparse.mutual_coherence(A).value == pytest.approx(0.25)
    assert [sparse.spark(A, kind).value for kind in ("lower", "upper")] == [5, 17]
    simplex = np.eye(5) - 0.2  # equiangular in four dimensions
    assert sparse.mutual_coherence(simplex).value == pytest.approx(sparse.welch_bound(4, 5).value)
    hadamard = sparse.ensemble("hadamard", 64, 64)
    assert sparse.basis_coherence(hadamard, "pixel").value == pytest.approx(1)
    assert sparse.basis_coherence(hadamard, "haar", (8, 8)).value == pytest.approx(8)
    assert sparse.subspace_coherence(np.ones((6, 9))).value == pytest.approx(1)
    assert sparse.subspace_coherence(np.diag([1, 0, 0, 0])).value == pytest.approx(4)


@pytest.mark.parametrize("name", ["gaussian", "fourier"])
@pytest.mark.parametrize("k", [1, 3])
def test_restricted_isometry_and_its_bounds(name, k):
    A = sparse.ensemble(name, 10, 16) @ np.eye(16)
    exact = max(abs(np.linalg.svd(A[:, s])[1] ** 2 - 1).max() for s in itertools.combinations(range(16), k))
    lower, ours, upper = (
        sparse.restricted_isometry(A, k, kind).value for kind in ("lower", "exact", "upper")
    )
    assert ours == pytest.approx(exact)
    assert 0.7 * exact - 1e-12 <= lower <= exact + 1e-12 <= upper + 2e-12


def test_the_curve_matches_its_parametric_form():
    from scipy.stats import norm

    for z in (0.3, 1.0, 2.5):
        bell, tail = norm.pdf(z), norm.sf(z)
        delta, rho = 2 * bell / (z + 2 * (bell - z * tail)), 1 - z * tail / bell
        assert sparse.donoho_tanner(delta) == pytest.approx(rho, abs=1e-9)
        assert abs(sparse.measurements_needed(10**6, round(10**6 * rho * delta)).half - 10**6 * delta) < 8


@pytest.mark.parametrize(("name", "n"), [("gaussian", 200), ("fourier", 100)])
def test_the_command_measures_the_transition(name, n, tmp_path):
    app, plot = typer.Typer(), tmp_path / "plot.png"
    app.command()(phase_transition)
    words = [*f"--ensemble {name} -n {n} --points 1 --json -o".split(), str(plot)]
    assert isinstance(CliRunner().invoke(app, [*words, "--solver", "magic"]).exception, InputError)
    assert not list(tmp_path.iterdir())
    (point,) = json.loads(CliRunner().invoke(app, words).stdout)["points"]
    assert point["measured"] == pytest.approx(point["theory"], abs=0.04)
    assert plot.read_bytes().startswith(b"\x89PNG")
    assert isinstance(CliRunner().invoke(app, words).exception, FileExistsError)
