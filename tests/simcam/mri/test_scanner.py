import numpy as np
import pytest

import simcam
from simcam import MRIScanner


@pytest.mark.parametrize("shape", [(8, 8), (7, 9), (6, 5)])
def test_a_point_source_gives_its_closed_form(shape):
    image = np.zeros(shape)
    image[shape[0] // 2 + 1, shape[1] // 2 - 2] = 1
    down, across = (np.arange(side) - side // 2 for side in shape)
    expected = np.exp(-2j * np.pi * (down[:, None] / shape[0] - 2 * across / shape[1])) / image.size**0.5
    np.testing.assert_allclose(
        MRIScanner.ideal("lines", 1, 1).acquire(image).kspace()[0], expected, atol=1e-7
    )


def test_coils_and_phase_leave_the_root_sum_of_squares_alone(rng):
    image = rng.random((20, 31))
    scan = MRIScanner("lines", 1, 5, noise=0, phase=1.5, fineness=1).acquire(image)
    coils = np.fft.fftshift(np.fft.ifft2(np.fft.ifftshift(scan.kspace(), (1, 2)), norm="ortho"), (1, 2))
    np.testing.assert_allclose(np.linalg.norm(coils, axis=0), image, atol=1e-6)
    assert abs(np.angle(scan.truth.image)).max() == pytest.approx(1.5)


def test_noise_has_the_stated_level_and_follows_the_seed():
    scan, again, other = (MRIScanner(noise=0.3).acquire(np.zeros((96, 96)), seed) for seed in (1, 1, 2))
    assert scan.samples.std() == pytest.approx(0.3, rel=0.02)
    assert scan.noise_scan.std() == pytest.approx(0.3, rel=0.02)
    assert np.array_equal(scan.samples, again.samples) and not np.array_equal(scan.mask, other.mask)


def test_a_masked_zero_is_a_sample_and_an_unmasked_one_is_not():
    kspace = np.array([[1, 0, 2], [3, 0, 4]])
    assert simcam.from_kspace(kspace, mask=[1, 1, 0]).samples.tolist() == [[1, 0, 3, 0]]
    assert simcam.from_kspace(kspace).samples.tolist() == [[1, 2, 3, 4]]


def test_a_chance_zero_among_whole_lines_is_a_sample():
    kspace = np.tile([1, 0, 2, 3], (40, 1))
    kspace[7, 2] = 0
    assert np.array_equal(simcam.from_kspace(kspace).mask, np.tile([1, 0, 1, 1], (40, 1)))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: MRIScanner("grid"), "choose from: .*poisson"),
        (lambda: MRIScanner(acceleration=0.5), "at least 1"),
        (lambda: MRIScanner(coils=2.5), "whole number"),
        (lambda: MRIScanner("lines", 1, partial_fourier=0.75), "alone accelerates by 1.33"),
        (lambda: MRIScanner("spiral", partial_fourier=0.75), "Cartesian"),
        (lambda: MRIScanner(coils=128, fineness=8).acquire(np.ones((512, 512))), "16.0 GiB"),
        (lambda: simcam.from_kspace(np.ones(3), trajectory=np.ones((3, 2))), "shape="),
        (lambda: simcam.from_kspace(np.ones(3), trajectory=np.full((3, 2), 0.5), shape=128), "units"),
        (lambda: simcam.from_kspace(np.ones(3), trajectory=np.full((3, 2), 99), shape=128), "units"),
        (lambda: simcam.from_kspace(np.ones(3), trajectory=np.ones((2, 3)), shape=4), "does not fit"),
        (lambda: simcam.from_kspace(np.full((4, 4), np.nan)), "NaN"),
        (
            lambda: simcam.from_kspace(np.ones(5), trajectory=np.ones((5, 3)), shape=(4, 4)),
            "planes, rows, cols",
        ),
        (lambda: simcam.from_kspace(np.ones((2, 4, 4)), mask=np.ones((4, 5))), "does not fit"),
        (lambda: simcam.from_kspace(np.ones((4, 4)), mask=np.zeros((4, 4))), "no point"),
        (lambda: simcam.from_kspace(np.ones((4, 4)), mask=np.full((4, 4), 0.5)), "only 0 and 1"),
        (lambda: simcam.from_kspace(np.ones((230, 180, 8))), "coil axis"),
        (lambda: simcam.from_kspace(np.ones((2, 4, 4)), noise_scan=np.ones((3, 9))), "2 coils"),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises(simcam.InputError, match=message):
        call()
