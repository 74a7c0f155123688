"""Each imperfection alone, against its closed form."""

import numpy as np
import pytest
import scipy.signal

from simcam import SinglePixelCamera

WHITE = 2e13 * 1e-4 * 0.7  # electrons a frame at the default light


@pytest.fixture
def image(rng):
    return rng.random((12, 16)).astype(np.float32)


def shoot(image, **settings):
    return SinglePixelCamera.ideal("scrambled-hadamard", 1, **settings).acquire(image)


def seen(image, **settings):
    """The light on each pixel, from a raster scan."""
    shot = SinglePixelCamera.ideal("raster", 1, **settings).acquire(image)
    return (shot.readings / shot.gain).reshape(shot.shape)


@pytest.mark.parametrize(
    ("settings", "period"),
    [
        ({}, 1e-4),
        ({"device": "dlp7000"}, 1e-4),
        ({"device": "dlp7000", "exposure": 1e-6}, 1 / 23000),
        ({"device": "dlp6500"}, 1 / 9523),
        ({"device": "dlp4500"}, 1 / 4225),
        ({"device": "dlp6500", "frame_rate": 60}, 1 / 60),
    ],
)
def test_a_frame_lasts_its_exposure_unless_the_device_is_slower(image, settings, period):
    shot = shoot(image, **settings)
    np.testing.assert_allclose(shot.times, period * np.arange(1, 385))
    assert shot.info()["acquisition_time"] == pytest.approx(384 * period)


def test_a_grey_frame_takes_eight_bit_planes(image):
    shot = SinglePixelCamera.ideal("gaussian", frame_rate=1000, exposure=0.0255).acquire(image)
    assert shot.times[0] == pytest.approx(1e-3 * (1 + 1 + 1 + 1 + 1.6 + 3.2 + 6.4 + 12.8))


def test_mirrors_that_are_off_leak(image):
    expected = 0.95 * shoot(image).readings + 0.05 * WHITE * image.mean(dtype=float)
    np.testing.assert_allclose(shoot(image, mirror_contrast=20).readings, expected)


def test_stuck_mirrors_ignore_the_pattern(image):
    shot = shoot(image, stuck_mirrors=0.2, binning=10)
    on, off = shot.truth.hidden["stuck_mirrors"]
    assert (on.mean(), off.mean(), on.std()) == pytest.approx((0.1, 0.1, 0.03), abs=0.006)
    shown = [frame * (1 - on - off) + on for frame in shot.sequence.frames()]
    np.testing.assert_allclose(shot.readings / shot.gain, np.tensordot(shown, image, 2))


def test_defocus_spreads_a_point_into_a_gaussian():
    point = np.pad([[1.0]], 10)
    squared = ((np.indices(point.shape) - 10) ** 2).sum(axis=0)
    expected = np.exp(-squared / (2 * 1.5**2)) / (2 * np.pi * 1.5**2)
    np.testing.assert_allclose(seen(point, defocus=1.5), expected, atol=2e-6)


def test_illumination_falls_with_the_square_of_the_radius():
    rows, cols = np.indices((6, 8))
    expected = 1 - 0.4 * ((rows - 2.5) ** 2 + (cols - 3.5) ** 2) / 5**2
    np.testing.assert_allclose(seen(np.ones((6, 8)), vignetting=0.4), expected)


def test_detail_finer_than_a_pixel_changes_the_readings_but_not_the_truth():
    left, right = np.zeros((2, 8, 40))
    left[:, 16], right[:, 23] = 1, 1
    camera = SinglePixelCamera.ideal(oversampling=8)
    assert camera.acquire(left).truth.image.tolist() == camera.acquire(right).truth.image.tolist()
    spilt = 0.4013  # of a Gaussian, beyond a quarter of its standard deviation
    expected = np.array([0, spilt, 1 - spilt, 0, 0]) / 8
    np.testing.assert_allclose(seen(left, oversampling=8, defocus=0.25)[0], expected, atol=2e-4)
    np.testing.assert_allclose(seen(right, oversampling=8, defocus=0.25)[0], expected[::-1], atol=2e-4)


def test_drift_is_slow_and_spans_its_share(image):
    source = shoot(image, drift=0.05).readings[2:] / shoot(image).readings[2:]
    assert (source.mean(), np.ptp(source)) == pytest.approx((1, 0.05), abs=2e-4)
    assert abs(np.diff(source)).max() < 1e-3


def test_flicker_is_at_twice_the_mains_and_is_averaged_by_the_exposure(image):
    timing = {"exposure": 1 / 480, "mains_frequency": 60}
    lit = shoot(image, flicker=0.1, **timing).readings[4:] / shoot(image, **timing).readings[4:]
    expected = np.zeros(191)
    expected[95] = 0.1 * np.sin(np.pi / 4) / (np.pi / 4)
    np.testing.assert_allclose(abs(np.fft.rfft(lit - 1)) * 2 / 380, expected, atol=1e-9)


def test_ambient_light_and_dark_current_add_electrons(image):
    extra = shoot(image, ambient=1e9, dark_current=3e8).readings - shoot(image).readings
    np.testing.assert_allclose(extra, 0.7e5 + 3e4)


def test_lag_is_a_first_order_response(image):
    kept = np.exp(-1e-4 / 3e-4)
    expected = scipy.signal.lfilter([1 - kept], [1, -kept], shoot(image).readings)
    np.testing.assert_allclose(shoot(image, lag=3e-4).readings, expected)


def test_the_converter_rounds_and_saturates(image):
    electrons, shot = shoot(image).readings, shoot(image, adc_bits=8, full_scale=0.27 * WHITE)
    counts = np.round(5 + 250 * electrons / (0.27 * WHITE))
    assert shot.readings.tolist() == counts.clip(max=255).tolist() and shot.units == "counts"
    assert shot.clipped.tolist() == (counts > 255).tolist() and shot.info()["clipped_readings"] > 10
    assert (
        shoot(image, full_scale=0.27 * WHITE).readings.tolist() == electrons.clip(max=0.27 * WHITE).tolist()
    )


def test_references_come_first_last_and_between_whole_pairs():
    shot = SinglePixelCamera.ideal("hadamard", 1, reference_interval=3).acquire(np.ones((1, 3)))
    assert "".join(map(str, shot.roles)) == "121000012100121"
