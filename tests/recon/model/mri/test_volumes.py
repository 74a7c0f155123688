"""Reconstructing 3-D trajectories."""

import numpy as np
import pytest

import recon
import scenes
import simcam
from benchmarks.real_runs import lungs
from simcam import InputError, MRIScanner
from simcam.formats.mri.cfl import write_cfl
from simcam.mri.shots import readout_of
from tests.simcam.mri.operator_cases import fourier_rows

HEAD = scenes.Volume(np.pad(scenes.load_volume("shepp-logan-3d", (16, 20, 18)).image, 3))
SCANNER = {"sampling": "kooshball", "acceleration": 2, "coils": 4, "fineness": 1}


@pytest.fixture(scope="module")
def ball():
    return MRIScanner(**SCANNER).acquire(HEAD)


@pytest.fixture(scope="module")
def result(ball):
    return recon.reconstruct(ball)


def test_a_kooshball_needs_no_help_and_has_its_true_coils(ball, result):
    assert result.axes == {"plane": 22} and not result.notes and set(result.corrections) == {"coil_maps"}
    assert (
        recon.psnr(result.image, HEAD.image)
        > recon.psnr(recon.reconstruct(ball, "linear").image, HEAD.image) + 8
    )
    likeness = abs(
        (np.asarray(result.corrections["coil_maps"]).conj() * ball.truth.hidden["coil_maps"]).sum(axis=0)
    )
    assert likeness[HEAD.image > 0.1].mean() > 0.995


def test_stored_corrections_repeat_a_volume(ball, result, tmp_path):
    result.save(tmp_path / "image.h5")
    ball.save(tmp_path / "scan.h5")
    again = recon.reconstruct(tmp_path / "scan.h5", corrections=tmp_path / "image.h5")
    np.testing.assert_array_equal(again.image, result.image)


def test_threads_change_nothing(ball, result):
    np.testing.assert_allclose(recon.reconstruct(ball, threads=1).image, result.image, atol=1e-4)


@pytest.mark.parametrize("method", ["tv", "l1", "nonlocal"])
def test_every_prior_beats_gridding(ball, method):
    scores = [
        recon.psnr(recon.reconstruct(ball, each, corrections=False).image, HEAD.image)
        for each in (method, "linear")
    ]
    assert scores[0] > scores[1] + 4


def test_a_delay_on_each_of_three_axes_is_found(ball):
    nominal = ball.trajectory + readout_of(ball).steps * [0.5, -0.3, 0.2]
    shots = (ball.shots, -1)
    scan = simcam.from_kspace(
        ball.samples.reshape(4, *shots), trajectory=nominal.reshape(*shots, 3), shape=ball.shape
    )
    found = recon.reconstruct(scan).corrections["gradient_delay"]
    np.testing.assert_allclose(np.diagonal(found) if found.ndim == 2 else found, [0.5, -0.3, 0.2], atol=0.11)


def test_an_object_past_the_field_of_view_is_given_room():
    scan = MRIScanner("kooshball", 1, 1, fineness=1, oversampling=2).acquire(
        scenes.load("shepp-logan-3d", 24)
    )
    narrow = simcam.from_kspace(scan.samples, trajectory=scan.trajectory * 2 / 3, shape=16)
    result = recon.reconstruct(narrow)
    assert result.corrections["extent"] >= 1.5
    assert recon.psnr(result.image * 1.5**1.5, scan.truth.image[4:-4, 4:-4, 4:-4]) > 20


def test_progress_counts_planes_as_the_solve_goes(ball):
    calls = []
    recon.reconstruct(ball, progress=lambda *counts: calls.append(counts))
    done, totals = np.transpose(calls)
    assert len(calls) > 5 and (np.diff(done) > 0).all() and done[-1] == 22 and (totals == 22).all()


def test_a_volume_that_cannot_fit_is_refused_before_any_work(monkeypatch):
    monkeypatch.setattr("scenes.memory.free_memory", lambda: 2**30)
    scan = simcam.from_kspace(np.ones((8, 50)), trajectory=np.linspace([-96] * 3, 96, 50), shape=192)
    with pytest.raises(InputError, match=r"192×192×192 would need about 2\.\d GiB"):
        recon.reconstruct(scan)


@pytest.mark.parametrize(("sampling", "window"), [("stack-of-stars", 12), ("kooshball", 264)])
def test_a_window_makes_a_film_of_volumes(sampling, window):
    scan = MRIScanner(sampling, 1, 4, fineness=1).acquire(HEAD)
    result = recon.reconstruct(scan, window=window)
    frames = result.image.reshape(-1, *HEAD.image.shape)
    assert result.axes == {"time": len(frames), "plane": 22} and len(frames) == scan.part(0).shots // window
    assert min(recon.psnr(frame, HEAD.image) for frame in frames) > 28


def test_the_prepared_operator_is_the_direct_sum(rng):
    scan = MRIScanner.ideal("kooshball", 1, 1).acquire(rng.random((4, 6, 5)))
    problem = recon.prepare(scan, corrections=False)
    ratio = (problem.operator @ scan.truth.image.ravel().astype(complex)) / (
        fourier_rows(scan.trajectory, scan.shape) @ scan.truth.image.ravel()
    )
    np.testing.assert_allclose(ratio * scan.samples[0], problem.data, atol=2e-3)
    np.testing.assert_allclose(problem.image(scan.truth.image), scan.truth.image, atol=1e-5)


def test_commands_and_sweeps_take_volumes(shell):
    shell("simcam mri shepp-logan-3d --sampling kooshball --size 12x16x16 --coils 2 --acceleration 1 -o a.h5")
    shell("recon run a.h5 -o a.npy")
    assert np.load("a.npy").shape == (12, 16, 16)
    rows = recon.evaluate(
        sampling=["kooshball", "stack-of-stars"], accelerations=1, coils=2, size=16, workers=1
    )
    assert {row["scene"] for row in rows} == {"shepp-logan-3d"}
    assert all(ours["psnr"] > linear["psnr"] for linear, ours in zip(rows[::2], rows[1::2], strict=True))


@pytest.mark.real_data
def test_real_lungs_stand_clear_of_their_background():
    result = recon.reconstruct(lungs())
    image = abs(result.image)
    assert result.misfit is None
    assert (
        result.corrections["drift"][0] > 2 * result.corrections["drift"][-1]
        and image[:, :4].mean() < 0.02 * image[image > 0.2 * image.max()].mean()
    )


@pytest.mark.parametrize("is_volume", [True, False])
def test_coil_maps_with_three_long_axes_in_a_cfl_file(ball, is_volume, shell):
    scan = ball if is_volume else MRIScanner("lines", 2, 4).acquire(scenes.load("brain", (32, 40)))
    scan.save("scan.h5")
    maps = scan.truth.hidden["coil_maps"]
    write_cfl("maps.cfl", [np.moveaxis(maps, 0, -1)], overwrite=False)
    assert shell("recon run scan.h5 --method linear --correct coil_maps=maps.cfl -o image.npy")[0] == 0
    expected = recon.reconstruct(scan, "linear", corrections={"coil_maps": maps})
    np.testing.assert_allclose(np.load("image.npy"), expected.image, atol=1e-5)
