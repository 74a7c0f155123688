import numpy as np
import pytest

import simcam
from simcam import SinglePixelCamera
from simcam.spc.patterns import FAMILIES


@pytest.mark.parametrize("family", ["hadamard", "scrambled-hadamard", "bernoulli"])
def test_ideal_readings_are_the_light_through_each_pattern_and_its_complement(family, rng):
    image = rng.random((7, 10)).astype(np.float32)
    shot = SinglePixelCamera.ideal(family, 0.3).acquire(image)
    frames = [frame for i in range(21) for frame in (shot.patterns.frame(i), 1 - shot.patterns.frame(i))]
    assert set(np.unique(frames)) == {0, 1}
    expected = [(frame * image.astype(float)).sum() for frame in frames]
    np.testing.assert_allclose(shot.readings / shot.gain, expected, atol=1e-12)
    assert (shot.info()["ratio"], shot.info()["frames"]) == (0.3, 42)


@pytest.mark.parametrize("family", [*FAMILIES, "stack"])
@pytest.mark.parametrize("complementary", [True, False])
def test_every_family_gives_the_count_asked_for_and_the_light_of_its_frames(family, complementary, rng):
    image, patterns = rng.random((7, 10)).astype(np.float32), rng.random((30, 7, 10))
    settings = {"block_size": 16} if family == "block-hadamard" else {}
    camera = SinglePixelCamera.ideal(
        patterns if family == "stack" else family,
        0.3,
        complementary=complementary,
        reference_interval=9,
        **settings,
    )
    shot = camera.acquire(image)
    expected = np.tensordot(list(shot.sequence.frames()), image.astype(float), 2)
    np.testing.assert_allclose(shot.readings / shot.gain, expected, atol=1e-12)
    info = shot.info()
    assert (info["measurements"], info["frames"] - info["reference_frames"]) == (21, 21 + 21 * complementary)


def test_channels_share_one_sequence(rng):
    image, camera = rng.random((8, 6, 3)), SinglePixelCamera.ideal("bernoulli")
    expected = np.column_stack([camera.acquire(image[..., channel]).readings for channel in range(3)])
    np.testing.assert_allclose(camera.acquire(image).readings, expected, rtol=1e-12)


@pytest.mark.parametrize(("shot_noise", "read_noise"), [(True, 0), (False, 30), (True, 30)])
def test_noise_has_the_variance_of_photons_plus_readout(shot_noise, read_noise):
    light = {"photon_flux": 4e6, "exposure": 1e-3, "quantum_efficiency": 0.5}
    camera = SinglePixelCamera.ideal("hadamard", 1, shot_noise=shot_noise, read_noise=read_noise, **light)
    half_lit = camera.acquire(np.ones((128, 128))).readings[2:]
    assert half_lit.mean() == pytest.approx(1000, rel=1e-3)
    assert half_lit.var() == pytest.approx(1000 * shot_noise + read_noise**2, rel=0.03)


def test_the_seed_fixes_the_data(rng):
    camera, image = SinglePixelCamera("bernoulli"), rng.random((8, 8))
    first, again, other = (camera.acquire(image, seed).readings for seed in (3, 3, 4))
    assert np.array_equal(first, again) and not np.array_equal(first, other)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: SinglePixelCamera(ratio=0), r"ratio must be a number in \(0, 1\]"),
        (lambda: SinglePixelCamera(ratio=1.5), "ratio"),
        (lambda: SinglePixelCamera(ratio=np.nan), "ratio"),
        (lambda: SinglePixelCamera("walsh"), "choose from: hadamard, scrambled-hadamard"),
        (lambda: SinglePixelCamera().acquire([[0, np.inf]]), r"infinite.*\[0, 1\]"),
        (lambda: SinglePixelCamera().acquire([[0, -1]]), "never negative"),
        (lambda: SinglePixelCamera().acquire(np.ones((2, 2, 3, 1))), "rows, cols"),
        (lambda: SinglePixelCamera().acquire([[1]], seed=-1), "seed"),
        (lambda: SinglePixelCamera("bernoulli", order="zig-zag"), "order is for 'hadamard'"),
        (lambda: SinglePixelCamera("block-hadamard", block_size=48), "power of two"),
        (lambda: SinglePixelCamera(device="dlp700"), "did you mean 'dlp7000'"),
        (lambda: SinglePixelCamera(mirror_contrast=1), "above 1"),
        (lambda: SinglePixelCamera(lag=-1), "lag"),
        (lambda: SinglePixelCamera(binning=20).acquire(np.ones((64, 64))), "binning of at most 16"),
        (lambda: SinglePixelCamera(oversampling=2).acquire(np.ones((5, 4))), "2 times"),
        (lambda: SinglePixelCamera(-2 * np.ones((2, 4, 4))), "from 0 to 1"),
        (lambda: SinglePixelCamera(np.ones((2, 4, 4))).acquire(np.ones((4, 5))), "same size"),
        (lambda: SinglePixelCamera(np.ones((2, 4, 4)), 0.5).acquire(np.ones((4, 4))), "needs 8 patterns"),
        (lambda: SinglePixelCamera("gaussian").acquire(np.ones((1024, 1024))), "256.0 GiB"),
        (lambda: simcam.from_blocks(np.ones((4, 2)), np.ones((2, 5)), 4), "square pattern"),
        (lambda: simcam.from_blocks(np.ones((3, 2)), np.ones((2, 4)), 4), r"\(4, 2\).*\(3, 2\)"),
        (lambda: simcam.from_blocks([[1]], np.ones((1, 4)), 4, positions=[[0, 2]]), "within"),
        (lambda: simcam.from_walsh(np.ones((3, 4))), "powers of two"),
        (lambda: SinglePixelCamera("bernoulli").acquire(np.ones((1024, 1024))), "32.0 GiB"),
        (lambda: simcam.from_readings([1, 2, 3], np.ones((2, 4, 4))), "3 readings for 2 frames"),
        (lambda: simcam.from_readings([1, 2, 3, 4], np.ones((2, 4, 4))), "complementary=True"),
        (lambda: simcam.from_readings([1, np.nan], np.ones((2, 4, 4))), "NaN"),
        (lambda: simcam.from_readings([1, 2], np.ones((2, 16))), "reshape"),
        (lambda: simcam.from_readings([1, 2j], np.ones((2, 4, 4))), "real numbers"),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises(simcam.InputError, match=message):
        call()
