"""The frames beside the spline's, against PyWavelets and their definitions."""

import numpy as np
import pytest
import pywt
from hypothesis import given
from hypothesis import strategies as st

from recon.priors.haar import COARSER, InvariantHaar
from recon.priors.orthogonal import LEVELS, OrthogonalGarrote, coefficients
from recon.priors.pixels import few_pixels
from tests.recon.priors.shrinking import apply, noise

SHAPES = st.tuples(st.integers(1, 3), st.integers(1, 20), st.integers(1, 40))


@pytest.mark.parametrize("planes", [1, 2])
def test_haar_is_the_garrote_on_pywavelets_stationary_transform(planes):
    image = noise((planes, 32, 48))
    low, *levels = pywt.swt2(image.astype(float), "haar", LEVELS, trim_approx=True, norm=True)
    shrunk = []
    for level, bands in zip(range(LEVELS)[::-1], levels, strict=True):
        energy = 4 * np.square(bands).sum(axis=(0, 1))
        shrunk.append(tuple(np.array(bands) * (1 - (1.5 * COARSER**level) ** 2 / energy).clip(min=0)))
    expected = pywt.iswt2([low, *shrunk], "haar", norm=True)
    np.testing.assert_allclose(apply(InvariantHaar(image.shape), image, 1.5), expected, atol=2e-6)


@given(shape=SHAPES, shift=st.tuples(st.integers(0, 9), st.integers(0, 9)))
def test_haar_follows_a_shift_and_keeps_the_mean_at_any_size(shape, shift):
    image, prior = noise(shape), InvariantHaar(shape)
    np.testing.assert_allclose(apply(prior, image, 0.0), image, atol=2e-6)
    shrunk = apply(prior, image, 1.0)
    np.testing.assert_allclose(shrunk.mean(axis=(1, 2)), image.mean(axis=(1, 2)), atol=2e-6)
    moved = apply(prior, np.roll(image, shift, (1, 2)), 1.0)
    np.testing.assert_allclose(moved, np.roll(shrunk, shift, (1, 2)), atol=2e-6)


@pytest.mark.parametrize("wavelet", ["db4", "db1"])
@pytest.mark.parametrize("planes", [1, 2])
def test_a_basis_is_pywavelets_garrote(wavelet, planes):
    image, weights = noise((planes, 128, 144)), np.array([1, 1j][:planes])
    low, *details = pywt.wavedec2(np.tensordot(weights, image, 1), wavelet, "periodization", LEVELS)
    shrunk = [tuple(pywt.threshold(band, 0.7, "garrote") for band in level) for level in details]
    result = apply(OrthogonalGarrote(image.shape, wavelet), image, 0.7)
    expected = pywt.waverec2([low, *shrunk], wavelet, "periodization")
    np.testing.assert_allclose(np.tensordot(weights, result, 1), expected, atol=5e-6)
    every = pywt.coeffs_to_array([low, *details])[0].real
    np.testing.assert_allclose(np.sort(coefficients(image, wavelet)[0]), np.sort(every, None), atol=1e-5)


@given(shape=SHAPES.filter(lambda shape: shape[0] < 3))
def test_a_basis_remembers_nothing_of_the_image_before(shape):
    used = OrthogonalGarrote(shape)
    apply(used, 5 - noise(shape), 1.0)
    assert np.array_equal(apply(used, noise(shape), 1.0), apply(OrthogonalGarrote(shape), noise(shape), 1.0))


def test_pixels_shrink_towards_their_background():
    image = 3 + noise((1, 21, 31))
    expected = np.median(image) + pywt.threshold(image - np.median(image), 0.8, "garrote")
    np.testing.assert_allclose(apply(few_pixels, image, 0.8), expected, atol=1e-6)
