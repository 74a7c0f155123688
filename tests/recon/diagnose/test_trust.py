from dataclasses import replace

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter
from scipy.stats import spearmanr

import recon
import scenes
import simcam
from benchmarks.trust import solve
from recon.methods.held_out import Fold
from simcam import MRIScanner, SinglePixelCamera

SCENE = scenes.load("camera", 64).image


def shoot(patterns, image=SCENE, ratio=0.3, **settings):
    return SinglePixelCamera.ideal(patterns, ratio, **settings).acquire(image)


def reorder(shot, order):
    return replace(shot, patterns=replace(shot.patterns, rows=shot.patterns.rows[order]))


def test_residual_and_noise_are_what_they_say():
    noisy, clean = shoot("scrambled-hadamard", read_noise=1e6), shoot("scrambled-hadamard")
    result = recon.reconstruct(noisy)
    signed, true = (np.subtract(*shot.readings.reshape(-1, 2).T) / shot.gain for shot in (noisy, clean))
    signal = np.linalg.norm(signed[1:])
    predicted = noisy.patterns.signed_operator(float).forward(result.image[None])
    assert result.residual == pytest.approx(np.linalg.norm(signed - predicted) / signal, rel=1e-3)
    assert result.noise == pytest.approx(np.linalg.norm(signed - true) / signal, rel=0.1)


def test_held_out_error_tracks_the_true_error():
    result = recon.reconstruct(shoot("scrambled-hadamard"), held_out=True)
    # Random unmeasured rows carry the whole error, spread over 70 % of the directions.
    true = np.std(result.image - SCENE) / SCENE.std() / 0.7**0.5
    assert true < result.held_out_error < 1.6 * true


@pytest.mark.parametrize("patterns", ["hadamard", "scrambled-hadamard"])
@pytest.mark.parametrize("fault", ["shuffled", "shifted"])
def test_readings_out_of_order_are_flagged(patterns, fault, rng):
    shot = shoot(patterns)
    count = len(shot.patterns)
    order = np.r_[0, 1 + rng.permutation(count - 1)] if fault == "shuffled" else np.roll(np.arange(count), 1)
    with pytest.warns(recon.MisfitWarning, match="order of the readings"):
        assert recon.reconstruct(reorder(shot, order)).misfit


def test_the_wrong_hadamard_order_is_flagged():
    shot = shoot("hadamard")
    frames = np.array([shot.patterns.frame(i) for i in range(len(shot.patterns))], int)
    down, across = abs(np.diff(frames[:, :, 0])).sum(axis=1), abs(np.diff(frames[:, 0])).sum(axis=1)
    with pytest.warns(recon.MisfitWarning):
        recon.reconstruct(reorder(shot, np.lexsort((across, np.maximum(down, across)))))


@pytest.mark.parametrize("axes", [1, 2, (1, 2)])
@pytest.mark.parametrize("coils", [1, 4])
def test_uncentred_kspace_is_flagged(axes, coils):
    kspace = MRIScanner(coils=coils).acquire(scenes.load("brain", 64)).kspace()
    with pytest.warns(recon.MisfitWarning, match="fftshift"):
        recon.reconstruct(simcam.from_kspace(np.fft.ifftshift(kspace, axes)))


@pytest.mark.parametrize("name", ["grass", "shepp-logan", "sparse-pixels", "resolution-target"])
@pytest.mark.parametrize(
    "instrument", [SinglePixelCamera(), SinglePixelCamera("scrambled-hadamard"), MRIScanner(coils=1)]
)
def test_hard_scenes_in_order_are_not_flagged(name, instrument):
    assert recon.reconstruct(instrument.acquire(scenes.load(name, 64))).misfit is None


@pytest.mark.parametrize("instrument", [SinglePixelCamera("scrambled-hadamard"), MRIScanner(coils=4)])
def test_uncertainty_ranks_the_true_error(instrument):
    scene = scenes.load("brain", 96).image
    result = recon.reconstruct(instrument.acquire(scene), uncertainty=True)
    error = gaussian_filter((abs(result.image) - scene) ** 2, 1.5)
    assert spearmanr(error.ravel(), result.uncertainty.ravel())[0] > 0.7


@pytest.mark.parametrize("name", ["camera", "coins", "text", "shepp-logan"])
def test_a_prior_that_pulls_hard_is_no_misfit(name):
    for seed in range(12):
        shot = SinglePixelCamera("scrambled-hadamard", 0.1).acquire(scenes.load(name, 32), seed)
        assert "unexplained" not in (solve(shot).misfit or "")


def test_sound_colours_need_no_test_of_prediction(monkeypatch):
    monkeypatch.setattr(Fold, "error", lambda *_: pytest.fail("a second solve was made"))
    shot = SinglePixelCamera("scrambled-hadamard").acquire(scenes.load("coffee", 64, colour=True))
    assert recon.reconstruct(shot).misfit is None
