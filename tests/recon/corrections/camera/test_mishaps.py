"""What real benches do wrong, and what the default then makes of it."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.linalg import hadamard
from scipy.ndimage import gaussian_filter, laplace

import recon
import scenes
import simcam
from benchmarks import camera_mishaps as mishaps
from benchmarks.real_runs import cut_run, photon_counts
from benchmarks.trust import score
from simcam import SinglePixelCamera

SCENE = scenes.load("coffee", 32).image.astype(float)
ROWS = hadamard(1024).reshape(-1, 32, 32)


def quality(shot):
    return score(recon.reconstruct(shot).image, SCENE, fitted=True)


def reread(shot, readings):
    return replace(shot, readings=readings, clipped=None)


def pairs(rows, rng):
    differences = np.tensordot(rows, SCENE, 2)
    return (SCENE.sum() + np.c_[differences, -differences].ravel()) / 2 + rng.normal(0, 0.03, 2 * len(rows))


@pytest.mark.parametrize("family", ["hadamard", "scrambled-hadamard", "fourier"])
@pytest.mark.parametrize("slip", ["late", "early", "lost", "two more"])
def test_references_realign_readings_that_slip(family, slip):
    shot = SinglePixelCamera(family, 0.6).acquire(SCENE)
    values = shot.readings
    slipped = {
        "late": np.r_[values[:3], values[:-3]],
        "early": np.r_[values[2:], values[-2:]],
        "lost": np.r_[np.delete(values, 700), values[-1]],
        "two more": np.insert(values, 900, values[898:900])[:-2],
    }[slip]
    result = recon.reconstruct(reread(shot, slipped))
    assert "realigned" in result.notes[0] and not any("source changed" in note for note in result.notes)
    assert score(result.image, SCENE, fitted=True) > quality(shot) - 1


def test_pairs_alone_show_a_slip_and_prediction_tells_which_way():
    shot = SinglePixelCamera("scrambled-hadamard", 0.6, reference_interval=0).acquire(SCENE)
    with pytest.warns(recon.MisfitWarning, match="a lost reading"):
        assert (
            quality(reread(shot, np.r_[np.delete(shot.readings, 500), shot.readings[-1]])) > quality(shot) - 1
        )


@pytest.mark.parametrize("name", ["page", "moon", "text"])
@pytest.mark.parametrize("lost", [900, 4001])
def test_pairs_that_slip_are_mended_even_where_the_image_looks_sound(name, lost):
    scene = scenes.load(name, 64).image
    shot = SinglePixelCamera(ratio=1, order="cake-cutting", reference_interval=0).acquire(scene)
    with pytest.warns(recon.MisfitWarning, match="pair sums show"):
        result = recon.reconstruct(reread(shot, np.r_[np.delete(shot.readings, lost), shot.readings[-1]]))
    assert score(result.image, scene, fitted=True) > 38


def test_single_frames_that_start_late_are_shifted_back():
    shot = SinglePixelCamera("bernoulli", 0.6, complementary=False, reference_interval=0, drift=0).acquire(
        SCENE
    )
    with pytest.warns(recon.MisfitWarning, match=r"shifted by \+1"):
        assert quality(reread(shot, np.roll(shot.readings, 1))) > quality(shot) - 1


def test_shuffled_readings_lose_their_references(rng):
    with pytest.warns(recon.MisfitWarning, match="dark and all-on frames are not where"):
        recon.reconstruct(mishaps.shuffled(SinglePixelCamera(ratio=0.6).acquire(SCENE), rng))


def test_a_coarse_to_fine_order_taken_for_natural(rng):
    order = np.argsort((np.diff(ROWS, axis=1) != 0).sum((1, 2)) + (np.diff(ROWS, axis=2) != 0).sum((1, 2)))
    with pytest.warns(recon.MisfitWarning, match="order"):
        recon.reconstruct(simcam.from_readings(pairs(ROWS[order], rng), ROWS, complementary=True))


def test_a_small_image_unrelated_to_its_patterns(rng):
    with pytest.warns(recon.MisfitWarning, match="check the order .*of the readings"):
        recon.reconstruct(simcam.from_readings(rng.normal(5, 1, 900), rng.random((900, 9, 11)) < 0.5))


@pytest.mark.parametrize("references", [64, 0])
def test_a_detector_that_goes_negative(references):
    shot = replace(
        SinglePixelCamera(ratio=0.6, reference_interval=references).acquire(SCENE), gain=None, offset=None
    )
    result = recon.reconstruct(reread(shot, 7.0 - shot.readings))
    assert any("sign was reversed" in note for note in result.notes)
    assert recon.psnr(result.image, recon.reconstruct(shot).image) > 70


@pytest.mark.parametrize(("gamma", "steps"), [(2.2, 4), (1.6, 3), (0.6, 4)])
def test_a_projectors_gamma_is_measured_and_is_no_drift(gamma, steps):
    shot = SinglePixelCamera.ideal("fourier", 0.5, phase_steps=steps, reference_interval=64).acquire(SCENE)
    frames = np.array(list(shot.sequence.frames())).clip(0, 1)
    result = recon.reconstruct(reread(shot, shot.gain * np.tensordot(frames**gamma, SCENE, 2)))
    assert result.notes == (
        f"the grey levels were shown with a gamma of about {gamma}, which was allowed for",
    )
    assert score(result.image, SCENE, fitted=True) > quality(shot) - 1.5


@pytest.mark.parametrize("kind", ["speckle", "binary"])
def test_drift_is_fitted_with_no_references(kind, rng):
    patterns = gaussian_filter(rng.normal(size=(900, 32, 32)), (0, 1, 1)) ** 2
    patterns = patterns if kind == "speckle" else rng.random(patterns.shape) < 0.5
    values = np.tensordot(patterns, SCENE, 2)
    shot = simcam.from_readings(values * (1 + 2e-4 * rng.normal(size=900)), patterns)
    assert "drift" not in " ".join(recon.reconstruct(shot).notes)
    assert quality(mishaps.drift(shot, rng)) > {"speckle": 35, "binary": 40}[kind]  # 42 dB with no drift


def test_an_absurd_drift_is_not_called_corrected():
    shot = SinglePixelCamera(ratio=0.6, adc_bits=None).acquire(SCENE)
    with pytest.warns(recon.MisfitWarning, match="more than a source drifts"):
        result = recon.reconstruct(reread(shot, shot.readings * np.linspace(1, 0.3, len(shot.readings))))
    assert not any("corrected" in note for note in result.notes)


def test_glitches_are_left_out(rng):
    shot = SinglePixelCamera("scrambled-hadamard", 0.6).acquire(SCENE)
    assert quality(mishaps.glitches(shot, rng)) > quality(shot) - 0.5


@pytest.mark.parametrize(("cause", "loss"), [("fineness", 1), ("flicker", 3)])
def test_scatter_that_cancels_in_a_pair_is_no_noise(cause, loss, rng):
    edges = (np.diff(ROWS, axis=2) != 0).mean((1, 2)) if cause == "fineness" else rng.random(1024)
    values = pairs(ROWS, rng) * np.repeat(1 - 0.06 * edges, 2)
    plain = score(np.tensordot(values[::2] - values[1::2], ROWS, 1), SCENE, fitted=True)
    assert quality(simcam.from_readings(values, ROWS, complementary=True)) > plain - loss


@pytest.mark.parametrize("family", ["hadamard", "fourier", "raster"])
@pytest.mark.parametrize("method", ["wavelet", "nonlocal"])
def test_clean_complete_data_are_not_smoothed(family, method):
    assert (
        recon.psnr(recon.reconstruct(SinglePixelCamera.ideal(family, 1).acquire(SCENE), method).image, SCENE)
        > 80
    )


def test_noise_that_drowns_the_signal_is_named_and_strict_runs_fail(shell, tmp_path):
    SinglePixelCamera("scrambled-hadamard", photon_flux=1e9).acquire(SCENE).save("dim.h5")
    SinglePixelCamera().acquire(SCENE).save("bright.h5")
    status, said = shell("recon run dim.h5 -o lax.npy")
    assert status == 0 and "noise drowns the signal" in said
    assert shell("recon run dim.h5 --strict -o strict.npy")[0] == 1
    assert shell("recon run dim.h5 bright.h5 --strict --workers 1 -o both")[0] == 1
    assert sorted(path.name for path in tmp_path.rglob("*.npy")) == ["bright.npy", "lax.npy"]


@pytest.mark.real_data
def test_real_photon_counts_keep_their_fringes():
    shot = photon_counts(2)
    ours, plain = (
        laplace(recon.reconstruct(shot, method).image)[9:23, 11:23] for method in ("wavelet", "linear")
    )
    assert np.vdot(ours, plain) / np.vdot(plain, plain) > 0.8


@pytest.mark.parametrize("name", ["text", "moon", "astronaut"])
def test_sums_that_follow_the_fineness_are_no_slip(name):
    scene = scenes.load(name, 32).image.astype(float)
    edges = (np.diff(ROWS, axis=1) != 0).mean((1, 2)) + (np.diff(ROWS, axis=2) != 0).mean((1, 2))
    differences = np.tensordot(ROWS, scene, 2)
    values = (scene.sum() + np.c_[differences, -differences]) * (1 - 0.025 * edges)[:, None]
    result = recon.reconstruct(simcam.from_readings(values.ravel(), ROWS, complementary=True))
    assert result.misfit is None and score(result.image, scene, fitted=True) > 38


@pytest.mark.real_data
@pytest.mark.parametrize("seed", [39, 82, 87])
def test_the_start_of_a_real_run_keeps_its_bright_coarse_pairs(seed):
    assert "false_readings" not in recon.reconstruct(cut_run(seed)).corrections
