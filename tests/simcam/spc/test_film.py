import numpy as np
import pytest

import simcam
from scenes import InputError, Scene, Video
from simcam import SinglePixelCamera
from simcam.spc.patterns import FAMILIES
from simcam.spc.sequence import PATTERN

VIDEO = np.random.default_rng(0).random((4, 8, 12), np.float32)


def shown(patterns):
    return np.array([patterns.frame(index) for index in range(len(patterns))], float)


@pytest.mark.parametrize(
    ("family", "options"), [*((family, {}) for family in FAMILIES), ("fourier", {"phase_steps": 3})]
)
def test_each_image_measures_its_own_frame_with_its_own_patterns(family, options):
    camera = SinglePixelCamera.ideal(family, 0.25, **options)
    film = camera.film(VIDEO, seed=1)
    assert (film.axes, film.ratio) == ({"time": 4}, 0.25)
    np.testing.assert_array_equal(film.truth.image, VIDEO)
    for index, frame in enumerate(VIDEO):
        part = film.part(index)
        assert part.ratio == 0.25
        expected = [film.gain * np.sum(each * frame, dtype=float) for each in part.sequence.frames()]
        np.testing.assert_allclose(part.readings, expected, rtol=1e-5)
    assert not np.array_equal(shown(film.part(0).patterns), shown(film.part(1).patterns))


@pytest.mark.parametrize(("family", "kept"), [("hadamard", 12), ("fourier", 10), ("scrambled-hadamard", 1)])
def test_the_coarsest_patterns_are_in_every_image(family, kept):
    camera = SinglePixelCamera.ideal(family, 0.25)
    images = shown(camera.film(VIDEO).patterns).reshape(4, 24, -1)
    assert (images[:, 0] == 1).all()
    assert (images[:, :kept] == shown(camera.acquire(VIDEO[0]).patterns)[:kept].reshape(kept, -1)).all()
    assert all(len(np.unique(image, axis=0)) == 24 for image in images)


def test_a_raster_visits_every_pixel_in_turn():
    assert (shown(SinglePixelCamera.ideal("raster", 0.25).film(VIDEO).patterns).sum(axis=0) == 1).all()


def test_a_stack_is_cycled_through():
    stack = np.random.default_rng(1).random((30, 8, 12))
    film = SinglePixelCamera.ideal(stack, 0.25).film(VIDEO)
    np.testing.assert_array_equal(shown(film.patterns), np.tile(stack, (4, 1, 1))[:96])
    assert SinglePixelCamera.ideal(stack).film(VIDEO).window == 30


def test_block_patterns_may_repeat_across_images():
    patterns = SinglePixelCamera.ideal("block-hadamard", 0.5, block_size=16).film(VIDEO).patterns
    data = np.random.default_rng(2).random(len(patterns))
    expected = np.tensordot(data, shown(patterns), 1)
    np.testing.assert_allclose(patterns.operator(np.float64).adjoint(data)[0], expected)


def test_a_moving_scene_is_each_frame_at_the_middle_of_its_image():
    film = SinglePixelCamera.ideal("scrambled-hadamard", hold_still=False, reference_interval=10).film(VIDEO)
    middles = film.times[film.roles == PATTERN].reshape(4, -1).mean(axis=1)
    np.testing.assert_allclose(film.coordinates["time"].values, middles)
    for frame, time, reading in zip(film.sequence.frames(), film.times, film.readings, strict=True):
        early, share = divmod(np.interp(time, middles, range(4)), 1)
        scene = (1 - share) * VIDEO[int(early)] + share * VIDEO[min(int(early) + 1, 3)]
        assert reading == pytest.approx(film.gain * np.sum(frame * scene), rel=1e-5)


def test_a_colour_film_keeps_its_wavelengths_and_one_bench_through_a_file(tmp_path):
    video = Video(np.stack([VIDEO, VIDEO / 2], axis=-1), wavelengths=(500, 600))
    SinglePixelCamera().film(video, seed=3).save(tmp_path / "film.h5")
    film = simcam.load(tmp_path / "film.h5")
    assert film.axes == {"time": 4, "channel": 2}
    assert film.coordinates["channel"] == ((500, 600), "nm")
    assert film.truth.hidden["source"].shape == film.times.shape
    np.testing.assert_array_equal(film.readings, SinglePixelCamera().film(video, seed=3).readings)


@pytest.mark.parametrize("instrument", [SinglePixelCamera(), simcam.MRIScanner()])
def test_stills_and_videos_are_not_mistaken_for_each_other(instrument):
    with pytest.raises(InputError, match="use film"):
        instrument.acquire(Video(VIDEO))
    with pytest.raises(InputError, match="use acquire"):
        instrument.film(Scene(VIDEO))
    with pytest.raises(InputError, match="times, rows, cols"):
        instrument.film(VIDEO[0])
    with pytest.raises(InputError, match="two frames"):
        instrument.film(VIDEO[:1])
