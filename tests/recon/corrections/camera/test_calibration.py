import warnings
from dataclasses import replace

import numpy as np
import pytest

import recon
import scenes
import simcam
from recon.corrections import calibrate as corrections
from recon.corrections.choices import Choices
from recon.model.camera.trends import denoised, fit_trend
from recon.problems import build_problem
from simcam import SinglePixelCamera

WHITE = 1.4e9
SEQUENCES = {
    "pairs": {},
    "pairs alone": {"reference_interval": 0},
    "single frames": {"complementary": False, "reference_interval": 16},
    "block pairs": {"patterns": "block-hadamard", "reference_interval": 16},
    "three steps": {"patterns": "fourier", "phase_steps": 3, "reference_interval": 16},
}


@pytest.fixture(scope="module")
def scene():
    return scenes.load("camera", 64).image


def calibrate(shot):
    return corrections.calibrate(shot, Choices()).model.channels[0]


def quality(camera, scene):
    return recon.psnr(recon.reconstruct(camera.acquire(scene)).image, scene)


def error(scene, sequence, **effects):
    """The calibrated values' error, in pixels of light, and the calibration."""
    settings = {"reference_interval": 64, **SEQUENCES[sequence]}
    exact, found = (calibrate(SinglePixelCamera.ideal(**settings, **e).acquire(scene)) for e in ({}, effects))
    return (found.values - exact.values)[found.usable], found


@pytest.mark.parametrize("sequence", SEQUENCES)
def test_drift_ambient_light_and_lag_cost_under_a_decibel(scene, sequence):
    steady = SinglePixelCamera(drift=0, ambient=0, lag=0, **SEQUENCES[sequence])
    troubled = replace(steady, drift=0.05, ambient=4e12, lag=1e-4)
    assert quality(troubled, scene) > quality(steady, scene) - 1


@pytest.mark.parametrize("sequence", SEQUENCES)
@pytest.mark.parametrize(
    ("effects", "tolerance"),
    [
        ({"ambient": 5e12, "dark_current": 1e11}, 1e-9),
        ({"mirror_contrast": 50}, 1e-9),
        ({"lag": 2e-4}, 1e-8),
        ({"drift": 0.05}, 0.03),
        ({"flicker": 0.01, "mains_frequency": 60}, 0.15),
    ],
)
def test_each_effect_is_undone(scene, sequence, effects, tolerance):
    assert np.sqrt(np.mean(error(scene, sequence, **effects)[0] ** 2)) < tolerance


@pytest.mark.parametrize("sequence", SEQUENCES)
@pytest.mark.parametrize("noise", [{"read_noise": 1e5}, {"shot_noise": True}, {"adc_bits": 10}])
def test_the_estimated_noise_is_the_real_error(scene, sequence, noise):
    errors, found = error(scene, sequence, **noise)
    assert np.sqrt(found.variances.mean()) == pytest.approx(errors.std(), rel=0.2)


def test_dim_frames_count_for_more_under_shot_noise(scene, rng):
    patterns = rng.random((900, 64, 64)) < rng.choice([0.02, 0.9], (900, 1, 1))
    camera = SinglePixelCamera.ideal(patterns, complementary=False, shot_noise=True, reference_interval=4)
    shot = camera.acquire(scene)
    expected = np.tensordot(patterns, scene, 2) / shot.gain
    np.testing.assert_allclose(calibrate(shot).variances, expected, rtol=0.2)
    problem = build_problem(shot)
    scale = problem.finish(np.ones((1, 1, 1), np.float32)).item()
    errors = (problem.operator.forward(scene[None] / scale) - problem.data) / problem.operator.norm
    assert errors.std() == pytest.approx(problem.noise, rel=0.15)
    dim = expected < expected.mean()
    assert errors[~dim].std() < 2.5 * errors[dim].std()  # 6.7 times without the weights


@pytest.mark.parametrize("complementary", [True, False])
def test_clipped_readings_are_left_out_and_reported(scene, complementary):
    camera = SinglePixelCamera.ideal("bernoulli", 0.4, complementary=complementary)
    shot = replace(camera, full_scale=0.2575 * WHITE).acquire(scene)
    result = recon.reconstruct(shot)
    assert result.notes[0].startswith(f"{shot.clipped.sum()} of {shot.clipped.size} readings were clipped")
    with warnings.catch_warnings(action="ignore"):
        blind = recon.reconstruct(replace(shot, clipped=None))
    assert recon.psnr(result.image, scene) > max(
        recon.psnr(blind.image, scene) + 3, quality(camera, scene) - 4
    )


def test_a_clipped_all_on_pattern_is_recovered_from_the_pair_sums(scene):
    errors, found = error(scene, "pairs", full_scale=0.35 * WHITE)
    assert SinglePixelCamera.ideal(full_scale=0.35 * WHITE).acquire(scene).clipped.any()
    assert found.usable.all() and abs(errors).max() < 1e-9


def test_nothing_but_clipped_readings_is_refused(scene):
    with pytest.raises(simcam.InputError, match="lower the light"):
        recon.reconstruct(SinglePixelCamera(full_scale=1e3).acquire(scene))


def test_drift_is_reported_but_not_guessed_at_without_a_dark_level(scene):
    shot = replace(SinglePixelCamera.ideal(drift=0.05).acquire(scene), offset=None)
    found = calibrate(shot)
    np.testing.assert_allclose(found.values * shot.gain, shot.readings[::2] - shot.readings[1::2], atol=1e-5)
    assert "give the offset" in recon.reconstruct(shot).notes[0]


@pytest.mark.parametrize("settings", [{"order": "zig-zag"}, {"patterns": "fourier"}])
def test_noise_is_found_in_the_finest_patterns(settings, rng):
    ratios = []
    for name in ("camera", "coins", "chelsea", "brain", "text"):
        shot = SinglePixelCamera.ideal(**settings).acquire(scenes.load(name, 64))
        values = calibrate(shot).values + rng.normal(40, 10, len(shot.patterns))
        blind = simcam.CameraAcquisition(readings=values, patterns=shot.patterns, differential=True)
        ratios.append(recon.reconstruct(blind).noise / recon.reconstruct(replace(blind, noise=10)).noise)
    assert np.median(ratios) == pytest.approx(1, abs=0.1) and ratios == pytest.approx([1] * 5, abs=0.35)


def test_random_patterns_show_no_noise_floor(scene):
    shot = SinglePixelCamera("bernoulli", complementary=False, reference_interval=0).acquire(scene)
    assert build_problem(shot).noise is None


@pytest.mark.parametrize(("ripple", "most"), [(0, 0.2), (3, 0.25)])
def test_a_dense_series_keeps_its_ripple_and_loses_its_noise(ripple, most, rng):
    source = 100 + ripple * np.cos(np.pi * 400 * (np.arange(4000) + 0.5) / 4000)
    assert np.std(denoised(source + rng.normal(size=4000), 1.0) - source) < most


def test_a_films_flicker_counts_as_noise_until_it_is_removed():
    settings = {"complementary": False, "reference_interval": 16, "read_noise": 1e4}
    scene = scenes.load("camera", 32).image
    camera = SinglePixelCamera.ideal("scrambled-hadamard", 0.6, **settings)
    steady, film = (replace(camera, flicker=flicker).film([scene] * 4) for flicker in (0, 0.003))
    with warnings.catch_warnings(action="ignore"):
        mended, left = (recon.reconstruct(film, corrections={"hum": hum}) for hum in (True, False))
    assert recon.psnr(mended.image[0], scene) > 55
    clean, flickering = calibrate(steady).values, calibrate(film)
    assert left.noise > 20 * mended.noise
    assert flickering.variances.mean() == pytest.approx(np.var(flickering.values - clean), rel=0.1)


@pytest.mark.parametrize(
    "shape", [lambda t: 1 - np.exp(-4 * t), lambda t: t, lambda t: np.sin(7 * t), lambda t: (t - 0.3) ** 2]
)
@pytest.mark.parametrize("count", [20, 40, 400])
def test_references_give_any_slow_trend_and_its_ripple(shape, count, rng):
    times = np.arange(54 * count) * 1e-4
    level = 1 + 0.01 * shape(times / times[-1]) + 1e-3 * np.sin(2 * np.pi * 120 * times + 1)
    at = np.r_[0 : times.size : 54, times.size - 1]
    trend, variance = fit_trend(times[at], level[at] + rng.normal(0, 5e-5, at.size), times, in_seconds=True)
    assert np.std(trend - level) < 1e-4
    assert 2e-5 < variance**0.5 < 1e-4


def test_steady_references_seldom_show_a_trend(rng):
    times = np.arange(20) * 0.0066
    trends = [fit_trend(times, rng.normal(size=20), times, in_seconds=True)[0] for _ in range(200)]
    assert np.mean(np.ptp(trends, axis=1) > 0) < 0.04


@pytest.mark.parametrize("mains", [50, 60])
def test_flicker_nearly_as_fast_as_the_pairs_is_removed(mains):
    camera = simcam.SinglePixelCamera("fourier", 1, mains_frequency=mains, vignetting=0, defocus=0)
    shot = camera.acquire(scenes.load("camera", 32), 3)
    found, true = (
        recon.reconstruct(shot, corrections={"drift": each}) for each in (True, shot.truth.hidden["source"])
    )
    assert recon.psnr(found.image, shot.truth.image) > recon.psnr(true.image, shot.truth.image) - 0.3


def test_the_pixel_that_every_hadamard_frame_lights_does_not_stand_out():
    camera = simcam.SinglePixelCamera("hadamard", 1, complementary=False, vignetting=0, defocus=0)
    shot = camera.acquire(np.pad(scenes.load("camera", 24).image, 4), 3)
    assert abs(recon.reconstruct(shot).image[0, 0]) < 0.02
