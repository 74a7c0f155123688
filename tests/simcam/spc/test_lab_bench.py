"""Optics, photon counting, speckle, colours, signed patterns and joined rounds, on the instrument's side."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage, stats

import scenes
import simcam
from simcam import InputError, MRIScanner, SinglePixelCamera
from simcam.operators import Matrix
from simcam.runtime.threads import limit_threads
from simcam.spc import convolution
from simcam.spc.detector import count_photons
from simcam.spc.lens import Imaged, Optics, as_kernel
from simcam.spc.patterns import HadamardPatterns, SignedPatterns

SCENE = scenes.load("camera", 8).image
RNG = np.random.default_rng(0)
SIGNED = RNG.integers(-1, 2, (10, 8, 8))
sides = st.tuples(st.integers(1, 9), st.integers(1, 9))


def check_against(operator, matrix):
    """The whole matrix and its transpose, which is the dot test for every pair of vectors."""
    pixels = np.eye(matrix.shape[1]).reshape(-1, *operator.image_shape)
    np.testing.assert_allclose([operator.forward(each) for each in pixels], matrix.T, atol=1e-12)
    np.testing.assert_allclose(
        [operator.adjoint(each).ravel() for each in np.eye(len(matrix))], matrix, atol=1e-12
    )
    np.testing.assert_allclose(
        [operator.normal(each).ravel() for each in pixels], matrix.T @ matrix, atol=1e-11
    )


@settings(max_examples=40, deadline=None)
@given(sides, sides, st.integers(1, 2), st.booleans(), st.booleans())
def test_optics_agree_with_scipy(shape, size, colours, has_blur, has_beam):
    rng = np.random.default_rng(0)
    kernel, beam = rng.random(np.minimum(size, shape)), rng.random((colours, *shape))
    patterns = rng.random((5, colours * shape[0] * shape[1]))
    seen = np.eye(patterns.shape[1]).reshape(-1, colours, *shape) * (beam if has_beam else 1)
    if has_blur:
        seen = np.array(
            [[ndimage.convolve(plane, kernel, mode="reflect") for plane in each] for each in seen]
        )
    inner = Matrix(patterns, (colours * shape[0], shape[1]), float)
    operator = Imaged(
        inner, (colours, *shape), Optics(kernel if has_blur else None, beam if has_beam else None)
    )
    check_against(operator, patterns @ seen.reshape(len(seen), -1).T)


@pytest.mark.parametrize("is_product", [False, True])
@settings(max_examples=40, deadline=None)
@given(st.tuples(*[st.integers(1, 70)] * 2), st.tuples(*[st.integers(1, 24)] * 2), st.integers(1, 3))
def test_a_kernel_in_single_precision_agrees_with_scipy(is_product, shape, size, threads):
    rng = np.random.default_rng(0)
    kernel, (image, other) = rng.random(np.minimum(size, shape)), rng.random((2, *shape), np.float32)
    kernel = np.outer(kernel[:, 0], kernel[0]) if is_product else kernel
    blurred, back = np.full((2, *shape), np.nan, np.float32)
    with pytest.MonkeyPatch.context() as patch, limit_threads(threads):
        patch.setattr(convolution, "GRAIN", 1)
        blur = convolution.Convolution(kernel, shape, np.float32)
        for _ in range(2):
            blur.apply(image, blurred, adjoint=False)
            blur.apply(other, back, adjoint=True)
    np.testing.assert_allclose(blurred, ndimage.convolve(image, kernel, mode="reflect"), rtol=1e-5)
    assert np.vdot(blurred, other) == pytest.approx(np.vdot(image, back), rel=1e-5)


@pytest.mark.parametrize("sigma", [0.3, 1.0, 4.0])
def test_a_gaussian_is_scipys_even_if_it_is_wider_than_the_image(sigma):
    blurred = ndimage.gaussian_filter(np.eye(40).reshape(40, 8, 5), sigma, axes=(1, 2))
    check_against(
        Imaged(Matrix(np.eye(40), (8, 5), float), (1, 8, 5), Optics(as_kernel(sigma))),
        blurred.reshape(40, -1).T,
    )


@pytest.mark.parametrize("density", [0.05, 1])
def test_signed_patterns_are_their_matrix(density):
    values = RNG.uniform(-1, 1, (6, 5, 7)) * (RNG.random((6, 5, 7)) < density)
    patterns = SignedPatterns((5, 7), values)
    check_against(patterns.signed_operator(float), values.reshape(6, -1))
    check_against(patterns.operator(float), values.clip(min=0).reshape(6, -1))


def test_a_signed_pattern_is_a_positive_and_a_negative_frame(tmp_path):
    shot = SinglePixelCamera.ideal(SIGNED).acquire(SCENE)
    frames = np.stack([SIGNED > 0, SIGNED < 0], 1).reshape(20, 8, 8)
    np.testing.assert_allclose(shot.readings / shot.gain, np.tensordot(frames, SCENE.astype(float)))
    np.testing.assert_array_equal(
        simcam.from_readings(shot.readings, SIGNED, complementary=True).patterns.values, SIGNED
    )
    SinglePixelCamera.ideal(SIGNED).export_patterns(tmp_path / "frames", 8, "npy")
    np.testing.assert_array_equal(
        list(simcam.from_readings(shot.readings, tmp_path / "frames").sequence.frames()), frames
    )
    np.testing.assert_array_equal(
        SinglePixelCamera.ideal(tmp_path / "frames").acquire(SCENE).readings, shot.readings
    )


@pytest.mark.parametrize(("photons", "blind"), [(3, 0.2), (50, 0.01), (40, 1e-9)])
def test_a_counter_counts_as_one_that_follows_each_photon(photons, blind):
    rng = np.random.default_rng(1)
    waits = rng.exponential(1 / photons, (4000, 150)) + blind
    followed = (np.cumsum(waits, axis=1) - blind < 1).sum(axis=1)
    assert stats.ks_2samp(count_photons(np.full(4000, float(photons)), blind, rng), followed).pvalue > 0.01


def test_a_counter_gives_counts_and_says_if_it_is_swamped():
    shot = SinglePixelCamera("speckle", grain=2, dead_time=2e-8).acquire(SCENE)
    assert shot.units == "photons" and shot.readings.max() <= 5001 and "lower photon_flux" in shot.notes[0]
    with pytest.raises(InputError, match="no read_noise"):
        SinglePixelCamera(dead_time=2e-8, read_noise=3)


@pytest.mark.parametrize("grain", [2, 4])
def test_speckle_is_fully_developed_and_has_its_grain(grain):
    levels = (
        SinglePixelCamera.ideal("speckle", 0.05, grain=grain).acquire(np.ones((64, 64))).patterns.levels / 1.0
    )
    assert levels.std() / levels.mean() == pytest.approx(1, abs=0.03)
    # The correlation of intensities is the square of the pupil's Airy pattern.
    from scipy.special import j1

    alike = np.corrcoef(levels[..., 1:].ravel(), levels[..., :-1].ravel())[0, 1]
    assert alike == pytest.approx((2 * j1(np.pi / grain) / (np.pi / grain)) ** 2, abs=0.02)


def test_one_detector_sums_the_colours(shell):
    patterns, scene = RNG.integers(0, 2, (30, 8, 8, 3)), scenes.load("astronaut", 8, colour=True).image
    np.save("colours.npy", patterns)
    assert (
        shell(
            "simcam spc astronaut --size 8 --colour --ideal --no-complementary --patterns colours.npy -o a.h5"
        )[0]
        == 0
    )
    shot = simcam.load("a.h5")
    np.testing.assert_allclose(shot.readings / shot.gain, np.tensordot(patterns, scene.astype(float), 3))
    np.save("y.npy", shot.readings)
    assert shell("simcam import y.npy --patterns colours.npy -o b.h5")[0] == 0
    again = simcam.load("b.h5")
    assert (again.shape, again.axes, again.ratio) == ((8, 8), {"channel": 3}, 30 / 192)
    np.testing.assert_array_equal(again.patterns.bits, shot.patterns.bits)
    with pytest.raises(InputError, match="colour=True"):
        SinglePixelCamera(patterns).acquire(SCENE)
    with pytest.raises(InputError, match="colours last"):
        simcam.from_readings(shot.readings, np.moveaxis(patterns, 3, 1))


def ideal(patterns="hadamard", **settings):
    return SinglePixelCamera.ideal(patterns, **settings).acquire(SCENE)


@pytest.mark.parametrize(
    "kinds",
    [
        ("hadamard", "hadamard"),
        ("hadamard", "scrambled-hadamard"),
        ("fourier", "bernoulli"),
        (np.ones((1, 8, 8)), SIGNED, "block-hadamard", SIGNED / 2),
    ],
    ids=["one family", "two families", "grey and binary", "signed"],
)
def test_joined_rounds_show_every_frame_in_order(kinds, tmp_path):
    rounds = [ideal(each, reference_interval=6) for each in kinds]
    simcam.join(rounds).save(tmp_path / "all.h5")
    whole = simcam.load(tmp_path / "all.h5")
    np.testing.assert_allclose(
        list(whole.sequence.frames()), [frame for run in rounds for frame in run.sequence.frames()], atol=1e-7
    )
    np.testing.assert_array_equal(whole.readings, np.concatenate([run.readings for run in rounds]))
    assert whole.times[-1] == pytest.approx(sum(run.times[-1] for run in rounds))
    assert isinstance(whole.patterns, HadamardPatterns) == (len(kinds) == 2 and kinds[0] == kinds[1])


@pytest.mark.parametrize(
    ("other", "said"),
    [
        (lambda: SinglePixelCamera.ideal().acquire(SCENE[:4]), "its size"),
        (lambda: SinglePixelCamera.ideal().acquire(1 - SCENE), "not of one scene"),
        (lambda: ideal(photon_flux=1e9), "its gain"),
        (lambda: ideal(complementary=False), "complements"),
        (lambda: ideal("gaussian"), "grey patterns"),
        (lambda: replace(ideal(), blur=np.ones((3, 3))), "its blur"),
        (lambda: SinglePixelCamera.ideal().film([SCENE, SCENE]), "a film"),
        (lambda: MRIScanner(coils=1).acquire(SCENE), "a camera's"),
        (lambda: "run.h5", "simcam.load"),
    ],
)
def test_runs_that_cannot_be_joined(other, said):
    with pytest.raises(InputError, match=said):
        simcam.join([ideal(SIGNED), other()])
