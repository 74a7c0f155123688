"""The data choose the frame, the weight and the noise level."""

import warnings
from dataclasses import replace

import numpy as np
import pytest
import scipy.io
from scipy.linalg import hadamard
from scipy.ndimage import gaussian_filter

import recon
import scenes
import simcam
from recon.methods.catalog import FRAMES, WAVELET
from recon.methods.ladder import DOUBT, probed_rungs
from recon.methods.risk import risk
from recon.output.result_file import read_result
from recon.problems import build_problem
from simcam import MRIScanner, SinglePixelCamera

SIDE = 64
PHOTOGRAPH = scenes.load("astronaut", SIDE).image
SCENES = {
    "spline": PHOTOGRAPH,
    "haar": 0.2 + 0.7 * (np.hypot(*np.indices((SIDE, SIDE)) - 29.3) < 17),
    "db4": scenes.sparse(40, SIDE, basis="db4", seed=5).image,
    "db1": scenes.sparse(40, SIDE, basis="haar", seed=5).image,
    "pixels": scenes.sparse(40, SIDE, seed=5).image,
}
CAMERA = SinglePixelCamera("scrambled-hadamard", 0.25, drift=0, lag=0, photon_flux=3e12)


def psnr(result, truth):
    return recon.psnr(result.image, truth, peak=1)


def test_the_twin_finds_the_trace_of_a_linear_smoother():
    problem = replace(build_problem(CAMERA.acquire(PHOTOGRAPH)), nonnegative=False)
    ridge = WAVELET._replace(
        prior=lambda _: lambda x, weight, out: np.divide(x, 1 + weight, out=out), tolerance=1e-4
    )
    matrix = np.array([problem.operator.adjoint(row).ravel() for row in np.eye(problem.data.size)])
    passed = np.linalg.svd(matrix / problem.operator.norm, compute_uv=False) ** 2
    for rung, _ in zip(probed_rungs(problem, ridge, 2.0), range(4), strict=False):
        shares = passed / (passed + rung.weight)
        doubt = DOUBT * (2 * shares.var() / shares.size) ** 0.5
        assert rung.free.item() == pytest.approx(1 - shares.mean() - doubt, abs=0.003)


@pytest.mark.parametrize("frame", ["spline", "db4"])
def test_the_risk_of_a_complete_scan_is_its_true_error_and_its_noise(frame, rng):
    patterns = hadamard(SIDE**2, np.int8).reshape(-1, SIDE, SIDE)
    values = np.tensordot(patterns, PHOTOGRAPH, 2) + rng.normal(0, 5, SIDE**2)
    problem = build_problem(simcam.from_readings(values, patterns > 0, differential=True, noise=5, offset=0))
    for rung, _ in zip(probed_rungs(problem, FRAMES[frame], 4 * problem.noise), range(3), strict=False):
        error = np.mean((rung.planes[0] - PHOTOGRAPH / problem.scale) ** 2)
        assert risk(rung.left.item(), rung.free.item(), problem) == pytest.approx(
            error + problem.noise**2, rel=0.07
        )


@pytest.mark.parametrize("frame", SCENES)
def test_each_scene_takes_the_frame_in_which_it_is_sparse(frame):
    shot = CAMERA.acquire(SCENES[frame], 1)
    result = recon.reconstruct(shot)
    assert result.frame == frame and result.misfit is None
    others = [recon.reconstruct(shot, frame=other) for other in FRAMES if other != frame]
    assert psnr(result, SCENES[frame]) > max(psnr(other, SCENES[frame]) for other in others)
    for again in {}, {"frame": frame}:
        assert np.array_equal(recon.reconstruct(shot, weight=result.weight, **again).image, result.image)


@pytest.mark.parametrize("frame", ["haar", "db4", "db1", "pixels"])
@pytest.mark.parametrize(
    "instrument", [SinglePixelCamera.ideal("bernoulli", 0.2), MRIScanner.ideal("variable-density", 3, 1)]
)
def test_clean_sparse_scenes_are_recovered_exactly(frame, instrument):
    shot = instrument.acquire(SCENES[frame], 2)
    result = recon.reconstruct(shot)
    assert psnr(result, SCENES[frame]) > 60


@pytest.mark.parametrize("method", ["wavelet", "tv", "l1"])
@pytest.mark.parametrize("flux", [1e12, 4e10])
def test_no_other_weight_is_much_better(method, flux):
    shot = replace(CAMERA, patterns="hadamard", photon_flux=flux).acquire(PHOTOGRAPH, 3)
    result = recon.reconstruct(shot, method)
    others = (recon.reconstruct(shot, method, result.weight * factor) for factor in (0.25, 0.5, 2, 4))
    assert psnr(result, PHOTOGRAPH) > max(psnr(other, PHOTOGRAPH) for other in others) - 0.5


@pytest.mark.parametrize("ratio", [0.15, 0.4])
def test_a_smooth_scene_gets_a_lighter_weight_than_a_busy_one(ratio):
    camera, smooth = SinglePixelCamera.ideal("scrambled-hadamard", ratio), gaussian_filter(PHOTOGRAPH, 3)
    shot, busy = camera.acquire(smooth), recon.reconstruct(camera.acquire(PHOTOGRAPH))
    assert (
        psnr(recon.reconstruct(shot), smooth) > psnr(recon.reconstruct(shot, weight=busy.weight), smooth) + 1
    )


@pytest.mark.parametrize(("acceleration", "coils"), [(1, 1), (2, 1), (4, 4), (8, 1)])
def test_a_noisy_series_gets_nearly_its_best_weight(acceleration, coils):
    video = scenes.load_video("beating-heart", 48, frames=8)
    scan = MRIScanner("lines", acceleration, coils, noise=0.06).film(video, 2)
    result, truth = recon.reconstruct(scan), scan.truth.image
    others = (recon.reconstruct(scan, weight=result.weight[0] * factor) for factor in (0.5, 2))
    assert psnr(result, truth) > max(psnr(other, truth) for other in others) - 0.7


@pytest.mark.parametrize("sampling", ["poisson", "equispaced"])
def test_a_clean_scan_with_many_coils_gets_a_light_weight(sampling):
    scan = MRIScanner(sampling, 3, 8, noise=0).acquire(np.pad(scenes.load("brain", SIDE).image, 4), 1)
    result, truth = recon.reconstruct(scan), scan.truth.image
    assert psnr(result, truth) > psnr(recon.reconstruct(scan, weight=0.02), truth) + 1


def test_one_coils_lines_leave_no_ghosts():
    scan = MRIScanner("equispaced", 2, 1, noise=0).acquire(np.pad(scenes.load("shepp-logan", 96).image, 4), 1)
    assert psnr(recon.reconstruct(scan, frame="spline"), scan.truth.image) > 38


def test_a_film_of_points_takes_a_sharp_frame():
    film = np.array([SCENES["pixels"] * level for level in np.linspace(1, 0.6, 6)])
    result = recon.reconstruct(replace(CAMERA, ratio=0.1).film(film, 1))
    assert result.frame != "spline" and psnr(result, film) > 45


def test_nonlocal_keeps_an_image_that_is_sparse_elsewhere():
    shot = CAMERA.acquire(SCENES["db4"], 1)
    result = recon.reconstruct(shot, "nonlocal")
    assert np.array_equal(result.image, recon.reconstruct(shot).image) and "worse" in result.notes[-1]
    assert np.array_equal(recon.reconstruct(shot, "nonlocal", result.weight).image, result.image)


@pytest.mark.parametrize("name", ["resolution-target", "grass"])
def test_a_clean_complete_scan_keeps_its_detail_though_no_noise_is_stated(name, rng):
    truth, patterns = scenes.load(name, 32).image, hadamard(1024).reshape(-1, 32, 32)
    values = np.tensordot(patterns, truth, 2) + rng.normal(0, 0.03, 1024)
    assert psnr(recon.reconstruct(simcam.from_readings(values, patterns > 0, differential=True)), truth) > 40


def test_a_scene_as_fine_as_noise_is_kept_with_a_warning(rng):
    truth, patterns = rng.random((32, 32)) < 0.5, hadamard(1024).reshape(-1, 32, 32)
    values = np.tensordot(patterns, truth, 2) + rng.normal(0, 0.03, 1024)
    with pytest.warns(recon.MisfitWarning, match="as fine as noise"):
        result = recon.reconstruct(simcam.from_readings(values, patterns > 0, differential=True))
    assert psnr(result, truth.astype(float)) > 33 and "all was kept" in result.notes[-1]


def test_an_even_scene_is_smoothed_though_no_noise_is_stated(rng):
    patterns = hadamard(1024).reshape(-1, 32, 32)
    values = 0.5 * patterns.sum(axis=(1, 2)) + rng.normal(0, 0.5, 1024)
    result = recon.reconstruct(simcam.from_readings(values, patterns > 0, differential=True, offset=0))
    assert result.misfit is None and result.image.std() < 0.5 / 32 / 4


def test_linear_fills_in_the_pixel_that_an_unknown_offset_hides():
    truth, patterns = scenes.load("camera", 32).image, hadamard(1024).reshape(-1, 32, 32)
    shot = simcam.from_readings(np.tensordot(patterns, truth, 2) + 7, patterns > 0, differential=True)
    np.testing.assert_allclose(recon.reconstruct(shot, "linear").image, truth, atol=0.01)


def test_a_users_raster_is_not_corrected_for_its_own_scene(rng):
    truth = scenes.load("text", 32).image
    frames = np.eye(1024, dtype=bool).reshape(-1, 32, 32)
    result = recon.reconstruct(simcam.from_readings(truth.ravel() + rng.normal(0, 1e-3, 1024), frames))
    assert not result.corrections and np.std(result.image - truth) < 3e-3


@pytest.mark.parametrize("factor", [1 / 100, 30])
def test_a_cameras_noise_in_the_wrong_units_is_not_believed(factor):
    shot = replace(CAMERA, photon_flux=3e11).acquire(PHOTOGRAPH, 1)
    pairs = shot.readings[shot.roles == 0].astype(float).reshape(-1, 2)
    noise = pairs.sum(axis=1).std() / 2**0.5
    right, wrong = (recon.reconstruct(replace(shot, noise=each)) for each in (noise, factor * noise))
    assert "not believed" in " ".join(wrong.notes) and "not believed" not in " ".join(right.notes)
    assert psnr(wrong, PHOTOGRAPH) > psnr(right, PHOTOGRAPH) - 0.5


@pytest.mark.parametrize("sampling", ["lines", "golden-angle"])
@pytest.mark.parametrize("factor", [1 / 100, 30])
def test_a_noise_scan_on_another_scale_is_not_believed(sampling, factor):
    scan = MRIScanner(sampling, 2, 4, noise=0.04).acquire(scenes.load("brain", SIDE), 1)
    right, wrong = (
        recon.reconstruct(replace(scan, noise_scan=scan.noise_scan * each)) for each in (1, factor)
    )
    assert "not believed" in " ".join(wrong.notes) and "not believed" not in " ".join(right.notes)
    assert psnr(wrong, scan.truth.image) > psnr(right, scan.truth.image) - 1


@pytest.mark.parametrize("name", ["sparse-pixels", "grass", "shepp-logan"])
@pytest.mark.parametrize("coils", [1, 4])
def test_fine_detail_does_not_discredit_a_true_noise_scan(name, coils):
    scan = MRIScanner("lines", 1, coils, noise=1e-4).acquire(np.pad(scenes.load(name, 48).image, 8))
    result = recon.reconstruct(scan)
    assert "not believed" not in " ".join(result.notes)
    assert psnr(result, scan.truth.image) > psnr(recon.reconstruct(scan, "linear"), scan.truth.image) - 0.1


def test_a_noise_of_zero_keeps_the_samples_and_raises_no_alarm():
    scan = MRIScanner("lines", 1, 4, noise=0.05).acquire(scenes.load("brain", SIDE))
    result = recon.reconstruct(scan, corrections={"noise": 0})
    assert result.misfit is None
    np.testing.assert_allclose(abs(result.image), abs(recon.reconstruct(scan, "linear").image), atol=0.02)


def test_channels_are_solved_apart_where_mixing_them_loses(rng):
    depth = np.where(np.indices((32, 32)).sum(axis=0) < 20, 6, 30 + 0.2 * np.arange(32))
    cube = np.exp(-((np.arange(48) - depth[..., None]) ** 2) / 4)
    patterns = rng.random((400, 32, 32)) < 0.5
    frames = np.stack([patterns, ~patterns], 1).reshape(-1, 32, 32)
    shot = simcam.from_readings(
        rng.poisson(np.tensordot(frames, cube, 2) + 0.2), patterns, complementary=True
    )
    result = recon.reconstruct(shot)
    with warnings.catch_warnings(action="ignore", category=recon.MisfitWarning):
        assert psnr(result, cube) > psnr(recon.reconstruct(shot, joint=False), cube) - 0.3
    assert np.array_equal(recon.reconstruct(shot, weight=result.weight).image, result.image)


def test_the_frame_is_named_and_stored(shell):
    CAMERA.acquire(SCENES["db4"], 1).save("shot.h5")
    assert "frame db4" in shell("recon run shot.h5 -o image.h5")[1] and read_result("image.h5").frame == "db4"
    assert shell("recon run shot.h5 --frame haar -o image.mat")[0] == 0
    assert scipy.io.loadmat("image.mat")["frame"].item() == "haar"
    result = recon.reconstruct(CAMERA.acquire(np.stack([SCENES["db4"], SCENES["pixels"]], -1)), joint=False)
    result.save("two.h5")
    assert read_result("two.h5").frame == result.frame == ("db4", "pixels")
