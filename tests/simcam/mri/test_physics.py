"""Each imperfection of the scanner against its closed form."""

import numpy as np
import pytest

import recon
import scenes
from simcam import MRIScanner
from simcam.mri.fields import loop_field
from simcam.mri.fourier import to_image, to_kspace

SHAPE, PIXEL = (12, 15), (9, 3)
OFFSET = np.subtract(PIXEL, np.array(SHAPE) // 2)


def point_scan(sampling, **settings):
    image = np.zeros(SHAPE)
    image[PIXEL] = 1
    return MRIScanner.ideal(sampling, 1, 1, **settings).acquire(image)


def point_signal(points, offset=OFFSET):
    return np.exp(-2j * np.pi * (points * offset / SHAPE).sum(axis=-1)) / np.prod(SHAPE) ** 0.5


def seconds_from_echo(scan, sampling, readout=0.005):
    if sampling == "lines":
        return scan.positions()[:, 0] / SHAPE[0] * readout
    length = SHAPE[1] if sampling == "radial" else scan.samples.shape[1]
    return (
        (np.arange(scan.samples.shape[1]) % length - (length // 2 if sampling == "radial" else 0))
        / length
        * readout
    )


@pytest.mark.parametrize("sampling", ["lines", "radial", "spiral"])
def test_decay_and_off_resonance(sampling):
    scan = point_scan(sampling, t2star=4, off_resonance=600)
    field, time = scan.truth.hidden["off_resonance"], seconds_from_echo(scan, sampling)
    assert abs(field).max() == pytest.approx(600) and abs(field[PIXEL]) > 20
    expected = point_signal(scan.positions()) * np.exp(-time / 0.004 - 2j * np.pi * field[PIXEL] * time)
    np.testing.assert_allclose(scan.samples[0], expected, atol=2e-7)


def test_gradient_delay_moves_samples_back_along_their_shot():
    scan = point_scan("lines", gradient_delay=0.3)
    np.testing.assert_allclose(scan.samples[0], point_signal(scan.positions() - [0.3, 0]), atol=1e-7)
    scan = point_scan("radial", gradient_delay=1)
    on_time = point_signal(scan.positions()).reshape(-1, SHAPE[1])
    np.testing.assert_allclose(scan.samples.reshape(-1, SHAPE[1])[:, 1:], on_time[:, :-1], atol=1e-7)


def test_motion_displaces_each_shot():
    scan = point_scan("lines", motion=0.7)
    shifts = scan.truth.hidden["motion"][0]
    assert shifts.std() == pytest.approx(0.7, rel=0.3)
    expected = point_signal(scan.positions(), OFFSET + shifts[np.nonzero(scan.mask)[1]])
    np.testing.assert_allclose(scan.samples[0], expected, atol=1e-7)


def test_oversampling_widens_the_field_of_view_along_the_readout():
    scan = point_scan("lines", oversampling=2)
    expected = np.zeros((24, 15))
    expected[12 + OFFSET[0], PIXEL[1]] = 1
    np.testing.assert_allclose(to_image(scan.kspace())[0], expected, atol=1e-6)
    assert scan.shape == SHAPE


def test_a_loop_gives_the_field_of_biot_and_savart():
    angle = np.linspace(0, 2 * np.pi, 400, endpoint=False)
    wire = 0.6 * np.stack([0 * angle, np.cos(angle), np.sin(angle)], axis=1)
    step = np.cross([1, 0, 0], wire) * 2 * np.pi / len(angle)
    for along, across in [(0.5, 0), (-1.2, 0.3), (0.4, -1.1)]:
        away = [along, across, 0] - wire
        field = (np.cross(step, away) / np.linalg.norm(away, axis=1)[:, None] ** 3).sum(axis=0) / 2
        assert loop_field(np.array(along + 1j * across), 0.6) == pytest.approx(field[0] + 1j * field[1], 1e-9)


def test_noise_is_correlated_around_the_ring():
    scan = MRIScanner("lines", 1, 4, noise=2, noise_correlation=0.5, fineness=1).acquire(np.zeros((128, 128)))
    for noise, error in ((scan.samples, 0.03), (scan.noise_scan, 0.1)):
        np.testing.assert_allclose(np.cov(noise)[0] / 4, [1, 0.5, 0.25, 0.5], atol=error)


@pytest.mark.parametrize("shape", [(24, 24), (21, 26)])
def test_the_phantom_is_analytic(shape):
    """The reference is a midpoint sum over a drawing 33 times finer, whose middle pixels are the scene's."""
    scan = MRIScanner.ideal("lines", 1, 1, fineness=2).acquire(scenes.load("shepp-logan", shape))
    fine = scenes.load("shepp-logan", np.multiply(shape, 33)).image
    down, across = (
        np.exp(-2j * np.pi * np.outer(np.arange(n) - n // 2, (np.arange(33 * n) - 16) / 33 - n // 2) / n)
        for n in shape
    )
    expected = down @ fine @ across.T / 33**2 / np.prod(shape) ** 0.5
    np.testing.assert_allclose(scan.kspace()[0], expected, atol=2e-3)
    assert abs(to_kspace(scenes.load("shepp-logan", shape).image) - expected).max() > 0.1


def test_binning_scans_the_middle_of_a_finer_scene(rng):
    fine = rng.random((24, 30))
    scan = MRIScanner.ideal("lines", 1, 1, binning=3).acquire(fine)
    np.testing.assert_allclose(scan.kspace()[0], to_kspace(fine)[8:16, 10:20] / 3, atol=1e-5)


def test_the_default_scanner_is_not_the_reconstruction_model():
    scan = MRIScanner("lines", 1, noise=0).acquire(scenes.load("camera", 32))
    modelled = to_kspace(scan.truth.hidden["coil_maps"] * scan.truth.image)
    assert 1e-6 < recon.nmse(scan.kspace()[0], modelled[0]) < 1e-2
