"""The same frames shown again, and light that steps within a frame."""

import numpy as np
import pytest
from scipy.linalg import hadamard

import recon
import scenes
import simcam
from benchmarks.trust import score

SCENE = scenes.load("camera", 16).image.astype(float)
ROWS = hadamard(256).reshape(-1, 16, 16)
VIEWS = [np.roll(SCENE, step, 1) for step in range(3)]


def pairs(scene):
    differences = np.tensordot(ROWS, scene, 2)
    return (scene.sum() + np.c_[differences, -differences].ravel()) / 2


@pytest.mark.parametrize("patterns", ["p.npy --complementary", "hadamard --shape 16"])
def test_each_pass_becomes_an_image_of_a_film(patterns, shell, rng):
    np.save("log.npy", np.concatenate([pairs(view) for view in VIEWS]) + rng.normal(0, 0.01, 1536))
    np.save("p.npy", ROWS)
    status, said = shell(f"simcam import log.npy --patterns {patterns} --window 256 -o film.h5")
    assert status == 0 and "shown 3 times" in said
    for image, view in zip(recon.reconstruct("film.h5", "linear").image, VIEWS, strict=True):
        assert np.abs(image - view).max() < 0.01


def test_passes_are_averaged(rng):
    passes = pairs(SCENE) + rng.normal(0, 0.3, (4, 512))
    kept, mean = (
        simcam.from_readings(each, ROWS, complementary=True) for each in (passes.ravel(), passes.mean(0))
    )
    np.testing.assert_allclose(*(recon.reconstruct(each, "linear").image for each in (kept, mean)), atol=1e-4)


def test_a_trace_or_unlike_passes_are_not_taken_for_repeats(rng):
    for values in np.repeat(pairs(SCENE), 4), rng.normal(size=2048):
        with pytest.raises(simcam.InputError, match=r"--trace.*--repeats 4"):
            simcam.from_readings(values, ROWS, complementary=True)
    assert len(simcam.from_readings(values, ROWS, complementary=True, repeats=4).patterns) == 1024
    with pytest.raises(simcam.InputError, match="not 3 passes"):
        simcam.from_readings(values, ROWS, complementary=True, repeats=3)


def test_a_colour_wheel_is_neither_more_frames_nor_noise(rng):
    frames = rng.random((300, 16, 16)) < 0.5
    light = np.outer(np.tensordot(frames, SCENE, 2), np.tile(np.repeat([1, 0.5, 0.2, 0.9], 6), 2))
    trace, trigger = light.ravel() + rng.normal(0, 0.05, light.size), np.tile(np.arange(48) < 5, 300)
    shot = simcam.from_trace(np.pad(trace, 500), frames, np.pad(trigger, 500).astype(float))
    assert shot.noise < 0.03 and score(recon.reconstruct(shot).image, SCENE) > 38


def test_differences_that_alternate_by_chance_are_not_taken_for_pairs(rng):
    rows = hadamard(16)[np.argsort((np.diff(hadamard(16)) != 0).sum(axis=1))]
    y, x = (np.indices((16, 16)) + 0.5) / 16
    hand = (abs(x - 0.5) < 0.14) & (y > 0.6) | (abs(x - 0.45) < 0.05) & (y > 0.4) | (y > 0.94)
    scene = np.exp(-((y - 0.9) ** 2 + (x - 0.5) ** 2) / 0.15) * ~hand
    values = np.round((rows @ scene @ rows.T).T.ravel() * 80 / scene.sum() + rng.normal(0, 0.5, 256))
    with pytest.raises(simcam.InputError, match="best guess is --order sequency-table --layout differences"):
        simcam.from_readings(values, "hadamard", shape=16)
