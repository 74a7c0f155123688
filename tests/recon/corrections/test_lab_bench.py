"""Undoing blur, beams and dead time; and images from few photons, speckle, colours and signed patterns."""

from dataclasses import replace

import numpy as np
import pytest
import pywt
from PIL import Image

import recon
import scenes
import simcam
from recon.model.camera import whitening
from simcam import InputError, SinglePixelCamera

SCENE = scenes.load("camera", 32).image
COLOURED = scenes.load("astronaut", 32, colour=True).image
BEAM = np.exp(-2 * np.add.outer(*[(np.arange(32) - 15.5) ** 2] * 2) / (0.7 * 32) ** 2)
OPTICS = {"blur": 0.8, "illumination": BEAM}
RNG = np.random.default_rng(0)


def bench(*given, **settings):
    return SinglePixelCamera.ideal(*given, defocus=0.8, beam_radius=0.7, **settings)


def score(shot, truth=SCENE, **options):
    return recon.psnr(recon.reconstruct(shot, **options), truth, peak=1)


@pytest.mark.parametrize(
    "measure",
    [
        lambda: bench("hadamard", 0.7).acquire(SCENE),
        lambda: bench("fourier", 0.7).acquire(COLOURED),
        lambda: bench("scrambled-hadamard", 0.5).film([SCENE, SCENE, 0.9 * SCENE]),
        lambda: bench("hadamard", 0.7).acquire(scenes.load("spectral-cube", 32)),
        lambda: bench(RNG.integers(0, 2, (1500, 32, 32, 3))).acquire(COLOURED),
    ],
    ids=["still", "colour", "film", "spectra", "one detector"],
)
def test_the_optics_are_undone_and_reach_prepare(measure):
    shot = measure()
    truth, problem = shot.truth.image, recon.prepare(shot, corrections=OPTICS)
    assert score(shot, truth, corrections=OPTICS) > 24
    assert np.linalg.norm(problem.operator @ truth.ravel() - problem.data) < 1e-4 * np.linalg.norm(
        problem.data
    )
    np.testing.assert_allclose(problem.image(truth), truth, atol=1e-5)


@pytest.mark.parametrize(
    "scene", [SCENE, COLOURED, scenes.load("spectral-cube", 32).image], ids=["grey", "colour", "spectra"]
)
def test_a_white_card_stands_for_the_beam_and_the_gain(shell, scene):
    tint = np.linspace(3, 1, scene.shape[2]) if scene.ndim == 3 else 3
    for name, seen in ("shot", scene), ("card", np.ones_like(scene)):
        run = SinglePixelCamera.ideal(ratio=0.6, beam_radius=0.7).acquire(seen)
        replace(run, readings=run.readings * tint, gain=None).save(f"{name}.h5")
    assert shell("recon run shot.h5 --correct illumination=card.h5 -o image.h5")[0] == 0
    result = recon.reconstruct("shot.h5", corrections={"illumination": simcam.load("card.h5")})
    assert recon.psnr(result, scene, peak=1) > 26
    np.testing.assert_array_equal(recon.reconstruct("shot.h5", corrections="image.h5").image, result.image)


def test_an_import_stores_what_the_lab_knows(shell):
    camera = bench("hadamard", 1, order="natural", photon_flux=1e11, dead_time=1e-11)
    np.save("counts.npy", (shot := camera.acquire(SCENE)).readings)
    Image.fromarray(np.rint(65535 * BEAM).astype(np.uint16)).save("beam.png")
    np.save("kernel.npy", 5 * simcam.spc.lens.as_kernel(0.8))
    words = f"--gain {shot.gain} --exposure 1e-4 --dead-time 1e-11 --blur kernel.npy --illumination beam.png"
    assert (
        shell(f"simcam import counts.npy --patterns hadamard --order natural --shape 32 {words} -o shot.h5")[
            0
        ]
        == 0
    )
    result = recon.reconstruct("shot.h5")
    assert recon.psnr(result, SCENE) > 30 and "sums to 5" in " ".join(result.notes)
    assert score("shot.h5", corrections={"dead_time": False}) < 23


@pytest.mark.parametrize(
    ("name", "value", "said"),
    [
        ("blur", -1, "standard deviation"),
        ("blur", 500, "standard deviation"),
        ("blur", np.zeros((3, 3)), "zero everywhere"),
        ("blur", [[1, -0.5]], "never negative"),
        ("blur", np.ones((33, 3)), "within the image"),
        ("blur", np.ones(3), "2-D kernel"),
        ("blur", np.full((3, 3), np.nan), "NaN"),
        ("blur", "wide", "real numbers"),
        ("illumination", 0, "zero everywhere"),
        ("illumination", BEAM - 0.5, "never negative"),
        ("illumination", BEAM[1:], "make it that size"),
        ("illumination", BEAM * 1j, "real numbers"),
        ("dead_time", -1e-9, "at least 0"),
        ("dead_time", 1e-6, "at most 100 counts"),
    ],
)
def test_what_is_impossible_gets_one_line(name, value, said):
    with pytest.raises(InputError, match=said) as raised:
        recon.reconstruct(SinglePixelCamera.ideal().acquire(SCENE), corrections={name: value})
    assert "\n" not in str(raised.value)


@pytest.mark.parametrize(
    "settings", [{}, {"complementary": False, "ambient": 5e8}, {"reference_interval": 64, "ambient": 5e8}]
)
def test_a_dead_time_is_undone_exactly(settings):
    linear, blind = (
        SinglePixelCamera.ideal(photon_flux=1e10, dead_time=dead, **settings).acquire(SCENE)
        for dead in (0, 2e-10)
    )
    undone = recon.reconstruct(blind, "linear", corrections={"dead_time": 2e-10})
    np.testing.assert_allclose(undone, recon.reconstruct(linear, "linear"), atol=1e-3)


def test_a_dead_time_is_named_but_applied_only_if_asked():
    settings = {"shot_noise": True, "photon_flux": 3e10, "drift": 0.05}
    shot = SinglePixelCamera.ideal(dead_time=1e-10, **settings).acquire(SCENE)
    result = recon.reconstruct(shot)
    assert "dead_time" not in result.corrections and "dead_time=on" in result.notes[0]
    assert recon.reconstruct(shot, corrections={"dead_time": True}).corrections["dead_time"] == pytest.approx(
        1e-10, rel=0.05
    )
    assert "dead_time" not in " ".join(
        recon.reconstruct(SinglePixelCamera.ideal(**settings).acquire(SCENE)).notes
    )


def counted(camera, scene, photons, seed=0):
    run = camera.acquire(scene)
    gain = photons / run.readings.mean()
    counts = np.random.default_rng(seed).poisson(gain * run.readings)
    return replace(run, readings=counts, gain=gain * run.gain, noise=None, units="arbitrary")


@pytest.mark.filterwarnings("ignore::recon.MisfitWarning")
@pytest.mark.parametrize("name", ["moon", "coins", "sparse-pixels"])
@pytest.mark.parametrize(
    "settings",
    [{}, {"complementary": False}, {"patterns": "speckle"}, {"patterns": "raster", "ratio": 1}],
    ids=["pairs", "single frames", "speckle", "raster"],
)
def test_few_photons_never_do_worse_than_a_flat_image(name, settings):
    scene = scenes.load(name, 32).image
    for photons in 1, 10, 100:
        shot = counted(SinglePixelCamera.ideal(**settings), scene, photons)
        flat = scene.mean() * shot.readings.mean() / photons
        assert score(shot, scene) > recon.psnr(0 * scene + flat, scene, peak=1) - 0.1


@pytest.mark.parametrize(
    ("name", "settings", "mean"),
    [
        ("grass", {"patterns": "raster", "ratio": 1}, 128),
        ("coins", {"patterns": "bernoulli", "complementary": False}, 8000),
    ],
)
def test_a_converters_numbers_are_not_taken_for_counts(name, settings, mean):
    """Their signal happens to vary about as much as so many photons would."""
    scene = scenes.load(name, 64).image
    run = SinglePixelCamera.ideal(**settings).acquire(scene)
    gain = mean / run.readings.mean()
    whole, shifted = (
        replace(
            run, readings=np.rint(gain * run.readings) + shift, gain=gain * run.gain, offset=shift, noise=None
        )
        for shift in (0, 0.5)
    )
    assert score(whole, scene) > score(shifted, scene) - 0.5


def test_speckle_is_preconditioned(monkeypatch):
    shot = SinglePixelCamera.ideal("speckle", 0.6, grain=3).acquire(SCENE)
    problem = recon.prepare(shot)
    matrix = problem.operator @ np.eye(1024)
    np.testing.assert_allclose(problem.operator.H @ np.eye(len(matrix)), matrix.T, atol=1e-6)
    np.testing.assert_allclose(matrix @ SCENE.ravel(), problem.data, atol=1e-3)
    quick = recon.reconstruct(shot)
    monkeypatch.setattr(whitening, "MOST_PATTERNS", 0)
    slow = recon.reconstruct(shot)
    assert 2 * len(quick.history) < len(slow.history) and recon.psnr(quick, SCENE) > recon.psnr(slow, SCENE)


@pytest.mark.parametrize("method", ["wavelet", "tv", "nonlocal", "l1", "linear"])
def test_one_detector_gives_colours_by_every_method(method, tmp_path):
    shot = SinglePixelCamera(RNG.integers(0, 2, (1500, 32, 32, 3))).acquire(COLOURED)
    result = recon.reconstruct(shot, method, held_out=method == "wavelet", uncertainty=method == "wavelet")
    result.save(tmp_path / "image.h5")
    assert result.axes == {"channel": 3}
    assert recon.psnr(result, COLOURED) > {"linear": 13, "l1": 17, "tv": 24}.get(method, 28)


def test_one_detector_films_and_makes_training_sets(tmp_path):
    camera, small = SinglePixelCamera.ideal(RNG.integers(0, 2, (900, 16, 16, 3)), 0.4), COLOURED[::2, ::2]
    film = camera.film([small, small, 0.9 * small])
    assert score(film, film.truth.image) > score(film, film.truth.image, joint=False) + 3
    path = recon.make_dataset([small], camera, tmp_path / "set.h5", colour=True, workers=1)
    problem = recon.prepare(path)
    np.testing.assert_allclose(problem.operator @ small.ravel(), problem.data, atol=1e-4)


def test_haar_patterns_of_every_size_converge():
    zeros, places = pywt.coeffs_to_array(pywt.wavedec2(0 * SCENE, "haar"))
    units = (pywt.array_to_coeffs(each.reshape(32, 32), places, "wavedec2") for each in np.eye(zeros.size))
    patterns = np.sign([pywt.waverec2(each, "haar") for each in units])
    result = recon.reconstruct(
        simcam.join([SinglePixelCamera.ideal(each).acquire(SCENE) for each in np.split(patterns, [1, 100])])
    )
    assert result.stop_reason == "converged" and recon.psnr(result, SCENE) > 55


def test_optics_that_came_with_the_readings_hold_until_they_are_named():
    shot = replace(bench("hadamard", 0.7).acquire(SCENE), **OPTICS, dead_time=1e-15)
    for corrections in True, False:
        result = recon.reconstruct(shot, corrections=corrections)
        assert {*OPTICS, "dead_time"} <= result.corrections.keys() and recon.psnr(result, SCENE) > 28
    assert "blur" not in recon.reconstruct(shot, corrections={"blur": False}).corrections


def test_a_beam_in_words_is_the_same_as_an_array_and_as_a_file(tmp_path):
    shot, words = bench().acquire(SCENE), np.uint16(65535 * BEAM)
    np.save(tmp_path / "beam.npy", words)
    for beam in words, tmp_path / "beam.npy":
        used = recon.reconstruct(shot, "linear", corrections={"illumination": beam}).corrections
        np.testing.assert_allclose(used["illumination"], BEAM, atol=2e-5)
