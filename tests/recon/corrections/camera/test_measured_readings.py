"""0/1 patterns as a lab has them: no complements, and an unknown gain, offset and noise level."""

import numpy as np
import pytest

import recon
import scenes
import simcam
from benchmarks.trust import solve


@pytest.fixture(scope="module")
def scene():
    return scenes.load("camera", 32).image


def measure(patterns, scene):
    return np.tensordot(patterns, scene.astype(float), 2)


@pytest.mark.parametrize(("gain", "offset"), [(1, 0), (3e-5, 40), (-200, -7)])
def test_gain_and_offset_only_scale_the_image(scene, rng, gain, offset):
    patterns = rng.integers(0, 2, (500, 32, 32))
    result = solve(simcam.from_readings(gain * measure(patterns, scene) + offset, patterns))
    assert ("negative" in (result.misfit or "")) == (gain < 0)
    assert recon.psnr(result.image / gain, scene) > 28


def test_held_out_readings_find_a_weight_as_good_as_the_known_noise_does(scene, rng):
    patterns = rng.integers(0, 2, (700, 32, 32))
    readings = measure(patterns, scene) + rng.normal(0, 1.5, 700)
    blind = recon.reconstruct(simcam.from_readings(readings, patterns))
    told = recon.reconstruct(simcam.from_readings(readings, patterns, noise=1.5))
    assert "held-out" in blind.notes[0] and not told.notes
    assert recon.psnr(blind.image, scene) > recon.psnr(told.image, scene) - 0.7


def test_patterns_of_equal_brightness_hide_the_level_unless_the_offset_is_known(scene, rng):
    patterns = rng.permuted(np.tile([0, 1], (500, 512)), axis=1).reshape(-1, 32, 32)
    lifted = scene + 2
    blind = recon.reconstruct(simcam.from_readings(measure(patterns, lifted), patterns))
    assert blind.image.min() == 0 and "darkest pixel" in blind.notes[0]
    assert recon.psnr(blind.image - blind.image.mean() + scene.mean(), scene) > 28
    told = recon.reconstruct(simcam.from_readings(measure(patterns, lifted) + 9, patterns, offset=9))
    assert recon.psnr(told.image - 2, scene) > 28


def test_grey_patterns_in_pairs(scene, rng):
    patterns = rng.random((500, 32, 32))
    readings = np.column_stack([measure(patterns, scene), measure(1 - patterns, scene)]).ravel() + 5
    result = recon.reconstruct(simcam.from_readings(readings, patterns, complementary=True))
    assert recon.psnr(result.image, scene) > 28


@pytest.mark.parametrize("size", [1e-6, 1e6])
def test_patterns_may_have_any_scale_within_the_stated_range(scene, rng, size):
    patterns = rng.integers(0, 2, (500, 32, 32)) * size
    readings = measure(patterns, scene)
    assert recon.psnr(recon.reconstruct(simcam.from_readings(readings, patterns)).image, scene) > 28
    with pytest.raises(simcam.InputError, match="between 1e-6 and 1e6"):
        simcam.from_readings(readings, patterns * size)
    with pytest.raises(simcam.InputError, match="between 1e-6 and 1e6"):
        simcam.from_blocks(readings[None], patterns.reshape(500, -1) * size, 32)


def test_one_reading_with_an_unknown_offset_is_refused():
    with pytest.raises(simcam.InputError, match="say nothing"):
        recon.reconstruct(simcam.from_readings([1.0], np.ones((1, 4, 4))))
