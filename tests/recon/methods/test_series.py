from dataclasses import replace

import numpy as np
import pytest

import recon
import scenes
import simcam
from benchmarks import series_cases
from simcam import MRIScanner, SinglePixelCamera

CAMERA = SinglePixelCamera.ideal("scrambled-hadamard", 0.12)


def moving(frames, side=32):
    video = np.repeat(0.7 * scenes.load("coffee", side).image[None], frames, axis=0)
    for time, frame in enumerate(video):
        frame[8:14, abs(time // 2 - (side - 8)) :][:, :6] = 1
    return video


def quality(acquisition, *arguments, **options):
    return recon.psnr(recon.reconstruct(acquisition, *arguments, **options).image, acquisition.truth.image)


@pytest.mark.parametrize("method", ["wavelet", "nonlocal", "tv"])
@pytest.mark.parametrize(
    "instrument", [CAMERA, MRIScanner.ideal("lines", 4, 1, noise=0.01)], ids=["camera", "mri"]
)
def test_a_series_is_better_together(instrument, method):
    film = instrument.film(moving(12))
    assert quality(film, method) > quality(film, method, joint=False) + 2


def test_weights_choose_between_together_and_apart():
    film = CAMERA.film(moving(4))
    together, apart = recon.reconstruct(film), recon.reconstruct(film, joint=False)
    assert together.axes == {"time": 4} and len(together.weight) == 4
    for result in together, apart:
        np.testing.assert_array_equal(recon.reconstruct(film, weight=result.weight).image, result.image)
    listed = recon.reconstruct(film, weight=[0.05] * 4).image
    np.testing.assert_array_equal(listed[2], recon.reconstruct(film.part(2), weight=0.05).image)


@pytest.mark.parametrize("kind", ["camera", "mri", "channels"])
def test_unrelated_pictures_lose_nothing(kind):
    pictures = np.array(
        [scenes.load(name, 48).image for name in ("camera", "coins", "text", "rocket", "brick")]
    )
    if kind == "channels":
        shot = SinglePixelCamera().acquire(np.moveaxis(pictures, 0, -1))
    else:
        shot = (replace(CAMERA, ratio=0.25) if kind == "camera" else MRIScanner.ideal("poisson", 3, 1)).film(
            pictures
        )
    assert quality(shot) > quality(shot, joint=False) - 0.2


@pytest.mark.parametrize(
    "instrument", [CAMERA, MRIScanner.ideal("golden-angle", 4, 1)], ids=["camera", "mri"]
)
@pytest.mark.parametrize("place", [np.s_[20:25, 10:15], np.s_[:]], ids=["spot", "whole"])
def test_a_flash_keeps_its_height(instrument, place):
    video = 0.6 * moving(10)
    video[4][place] += 0.4
    film = abs(recon.reconstruct(instrument.film(video)).image)
    assert (film[4] - film[3])[place].mean() > 0.8 * 0.4


@pytest.mark.parametrize("instrument", [CAMERA, MRIScanner.ideal("lines", 3, 2)], ids=["camera", "mri"])
def test_a_long_series_has_no_seams(instrument):
    film, counts = instrument.film(moving(60, 24)), []
    image = recon.reconstruct(film, progress=lambda done, total: counts.append((done, total))).image
    done, totals = np.transpose(counts)
    assert len(done) > 4 and (np.diff(done) > 0).all() and done[-1] == 60 and (totals == 60).all()
    errors = np.sqrt(np.mean((abs(image) - abs(film.truth.image)) ** 2, axis=(1, 2)))
    steps = np.linalg.norm(np.diff(image, axis=0), axis=(1, 2))
    assert errors[26:34].max() < 2 * np.delete(errors, range(26, 34)).mean()
    assert steps[26:34].max() <= 1.1 * np.delete(steps, range(26, 34)).max()


def test_a_window_cuts_a_cameras_run_at_any_rate():
    film = SinglePixelCamera("scrambled-hadamard", 0.25).film(moving(6))
    result = recon.reconstruct(replace(film, window=None), window=100)
    assert result.image.shape == (15, 32, 32) and result.coordinates["time"].unit == "s"
    assert "last 36 patterns" in result.notes[0]
    # Most windows lack the all-on pattern, so their level comes from the pair sums.
    np.testing.assert_allclose(result.image.mean(axis=(1, 2)), film.truth.image.mean(), rtol=0.03)
    assert recon.psnr(result.image[7], film.truth.image[2:4].mean(axis=0)) > 25
    with pytest.raises(simcam.InputError, match="smaller window"):
        recon.reconstruct(film, window=10**6)


@pytest.mark.parametrize("sampling", ["golden-angle", "lines"])
def test_a_window_regroups_a_scanners_readouts(sampling):
    film = MRIScanner.ideal(sampling, 4, 2).film(
        np.repeat(np.pad(moving(1, 24), ((0, 0), (4, 4), (4, 4))), 6, 0)
    )
    result = recon.reconstruct(film, window=16)
    assert result.axes == {"time": 3}
    assert recon.psnr(result.image, film.truth.image[:3]) > 28


def test_a_colour_film_has_its_channels_last():
    video = moving(5)[..., None] * np.array([1, 0.7, 0.4], "f4")
    film = CAMERA.film(video)
    result = recon.reconstruct(film, uncertainty=True)
    assert result.image.shape == result.uncertainty.shape == video.shape
    assert result.axes == {"time": 5, "channel": 3}
    assert recon.psnr(result.image, video) > quality(film, joint=False) + 2


def test_many_dim_bands_gain_from_their_few_spectra(rng):
    spectra = 0.5 + 0.5 * np.cos(np.outer([1, 2, 3], np.linspace(0, 3, 40)))
    cube = scenes.load("astronaut", 32, colour=True).image @ spectra / 3
    shot = SinglePixelCamera(photon_flux=2e10, ambient=0).acquire(cube)
    assert quality(shot) > quality(shot, joint=False) + 2


def test_planes_of_a_volume_keep_their_own_maps():
    brain = np.pad(scenes.load("brain", 40).image, 4)
    stack = MRIScanner("poisson", 4, 4, noise=0.04, phase=0).acquire(
        [brain * (1 - 0.05 * i) for i in range(6)]
    )
    turned = replace(
        stack, read=lambda i: replace(stack.part(i), samples=np.roll(stack.part(i).samples, i, 0))
    )
    assert quality(replace(turned, layout={"plane": 6})) > quality(turned) + 0.5


def test_a_series_is_judged_too(rng):
    film = CAMERA.film(moving(6))
    with pytest.warns(recon.MisfitWarning):
        recon.reconstruct(
            replace(film, patterns=replace(film.patterns, rows=rng.permutation(film.patterns.rows))),
            max_iterations=200,
        )


@pytest.mark.real_data
@pytest.mark.parametrize("name", ["abdomen_kt4", "abdomen_kt8"])
def test_the_real_abdomen_beats_tuned_bart(name):
    case = series_cases.RealSeries(name)
    assert case.score(recon.reconstruct(case.acquisition()).image) > series_cases.BART[name] + 0.3


@pytest.mark.real_data
@pytest.mark.parametrize(
    ("name", "floor"),
    [("abdomen_kt4", 6.75), ("abdomen_kt8", 7.35), ("echoes_kt4", 1.33), ("echoes_kt8", 1.02)],
)
def test_real_series_predict_the_samples_that_were_left_out(name, floor):
    """Their noise is independent of the image's, so keeping noise earns nothing here."""
    case = series_cases.RealSeries(name)
    assert case.prediction(recon.reconstruct(case.acquisition()).image) >= floor


@pytest.mark.real_data
def test_real_video_predicts_its_held_out_readings():
    hand = series_cases.RealVideo("hand")
    assert hand.score(recon.reconstruct(hand.acquisition(), window=hand.window).image) < 0.168


@pytest.mark.real_data
@pytest.mark.parametrize(
    ("case", "name", "floor"), [("Clip", "drop", 36.5), ("Cube", 2e11, 31), ("Cube", 2e10, 25.5)]
)
def test_clips_and_cubes(case, name, floor):
    case = getattr(series_cases, case)(name)
    assert case.score(recon.reconstruct(case.acquisition()).image) > floor
