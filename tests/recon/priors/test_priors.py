import numpy as np
import pytest
import pywt
import scipy.ndimage
import scipy.optimize
import skimage
from hypothesis import given
from hypothesis import strategies as st

from recon.kernels.framelet import (
    BAND_THRESHOLDS,
    OTHER_PLANE,
    OWN_PLANE,
    make_rings,
    shrink_rows,
)
from recon.kernels.pyramid import add_doubled, halve
from recon.priors.invariant import COARSER, COMPLEX_CAP, MAX_SCALES, SMALLEST_SIDE, InvariantWavelet
from recon.priors.invariant import REAL_CAP as CAP
from recon.priors.orthogonal import OrthogonalL1
from recon.priors.variation import TotalVariation
from tests.recon.priors.shrinking import apply, noise

SHAPES = st.tuples(st.integers(1, 2), st.integers(1, 20), st.integers(1, 40))


@pytest.mark.parametrize("planes", [1, 2])
def test_l1_is_pywavelets_soft_thresholding(planes):
    image = noise((planes, 128, 144))
    weights = np.array([1, 1j][:planes])
    approximation, *details = pywt.wavedec2(np.tensordot(weights, image, 1), "db4", "periodization", 4)
    shrunk = [tuple(pywt.threshold(band, 0.7) for band in level) for level in details]
    expected = pywt.waverec2([approximation, *shrunk], "db4", "periodization")
    result = apply(OrthogonalL1(image.shape), image, 0.7)
    np.testing.assert_allclose(np.tensordot(weights, result, 1), expected, atol=5e-6)


def test_tv_matches_scikit_image():
    image = noise((1, 12, 17))
    expected = skimage.restoration.denoise_tv_chambolle(image[0].astype(float), 0.3, 1e-14, 20000)
    np.testing.assert_allclose(apply(TotalVariation(image.shape, 5000), image, 0.3)[0], expected, atol=2e-4)


def test_complex_tv_matches_numerical_minimisation():
    image = noise((2, 4, 3))

    def objective(flat):
        x = flat.reshape(image.shape)
        down, across = np.diff(x, axis=1, append=x[:, -1:]), np.diff(x, axis=2, append=x[..., -1:])
        return ((x - image) ** 2).sum() / 2 + 0.2 * np.sqrt((down**2 + across**2).sum(axis=0) + 1e-14).sum()

    expected = scipy.optimize.minimize(objective, image.ravel().astype(float), tol=1e-10).x
    np.testing.assert_allclose(
        apply(TotalVariation(image.shape, 3000), image, 0.2).ravel(), expected, atol=1e-4
    )


@given(shape=SHAPES, threshold=st.sampled_from([0.0, 0.1, 2.0]), split=st.floats(0, 1))
def test_framelet_shrinkage_matches_scipy_filters_built_from_haar(shape, threshold, split):
    low, high = np.array(pywt.Wavelet("haar").filter_bank[:2]) / 2**0.5
    filters = [np.convolve(low, low), 2**0.5 * np.convolve(low, high), np.convolve(high, high)]
    image = noise(shape) / 2
    padded = np.pad(image.astype(float), ((0, 0), (3, 3), (3, 3)), "symmetric")
    expected = np.zeros_like(padded)
    for across, down in np.ndindex(3, 3):
        taps = np.outer(filters[down], filters[across])[None]
        band = scipy.ndimage.correlate(padded, taps)
        if (across or down) and threshold:
            squares = band**2 if len(band) == 1 else OWN_PLANE * band**2 + OTHER_PLANE * band[::-1] ** 2
            power = scipy.ndimage.correlate(squares, np.ones((1, 3, 3))).clip(max=CAP)
            band *= power / (power + (threshold * BAND_THRESHOLDS[3 * across + down - 1]) ** 2)
        expected += scipy.ndimage.convolve(band, taps)

    result, middle, rings = np.empty_like(image), int(split * shape[1]), make_rings(shape[0], shape[2])
    for start, stop in ((0, middle), (middle, shape[1])):
        shrink_rows(image, threshold, CAP, 1.0, result, start, stop, rings)
    np.testing.assert_allclose(result, expected[:, 3:-3, 3:-3], atol=3e-6)


@given(shape=SHAPES)
def test_pyramid_matches_scipy(shape):
    image, line = noise(shape), np.empty(shape[2] + 4, np.float32)
    taps = np.outer([1, 3, 3, 1], [1, 3, 3, 1])[None] / 64
    expected = scipy.ndimage.correlate(image, taps, mode="nearest", origin=(0, -1, -1))[:, ::2, ::2]
    small = np.empty_like(expected, order="C")
    halve(image, small, line)
    np.testing.assert_allclose(small, expected, atol=1e-6)

    enlarged = scipy.ndimage.zoom(small, (1, 2, 2), order=1, mode="nearest", grid_mode=True)
    expected = image + enlarged[:, : shape[1], : shape[2]]
    add_doubled(small, image, line)
    np.testing.assert_allclose(image, expected, atol=1e-6)


def test_the_default_prior_depends_on_position_far_less_than_an_orthogonal_basis():
    image = np.zeros((1, 96, 96), np.float32)
    image[:, 40:53, 38:49] = 1 + 0.2 * noise((1, 13, 11))

    def dependence(prior):
        plain = apply(prior, image, 0.1)
        shifted = np.roll(apply(prior, np.roll(image, (1, 3), (1, 2)), 0.1), (-1, -3), (1, 2))
        return np.linalg.norm(shifted - plain) / np.linalg.norm(image - plain)

    assert dependence(InvariantWavelet(image.shape)) < dependence(OrthogonalL1(image.shape)) / 8


@pytest.mark.parametrize("prior", [OrthogonalL1, TotalVariation, InvariantWavelet])
@given(shape=SHAPES)
def test_flat_images_and_zero_thresholds_change_nothing(prior, shape):
    flat, image = np.full(shape, 3, np.float32), noise(shape)
    np.testing.assert_allclose(apply(prior(shape), flat, 1.0), flat, atol=1e-5)
    np.testing.assert_allclose(apply(prior(shape), image, 0.0), image, atol=1e-5)


@given(rows=st.integers(1, 20), cols=st.integers(1, 20), threshold=st.sampled_from([0.02, 0.3]))
def test_three_planes_are_shrunk_by_their_local_covariance(rows, cols, threshold):
    filters = np.array([[1, 2, 1], [-(2**0.5), 0, 2**0.5], [-1, 2, -1]]) / 4
    image = (noise((3, rows, cols)) / 4 + noise((1, rows, cols))[:, ::-1]).astype("f4")
    padded = np.pad(image.astype(float), ((0, 0), (3, 3), (3, 3)), "symmetric")
    expected = padded.copy()
    for (across, down), factor in zip(list(np.ndindex(3, 3))[1:], BAND_THRESHOLDS, strict=True):
        taps = np.outer(filters[down], filters[across])[None]
        band = scipy.ndimage.correlate(padded, taps)
        covariance = scipy.ndimage.correlate(band[:, None] * band, np.ones((1, 1, 3, 3))).T
        trace = np.trace(covariance, axis1=2, axis2=3)[..., None, None]
        ridge = (threshold * factor) ** 2 * np.maximum(1, trace / (3 * CAP)) + 1e-5 * trace
        removed = ridge * np.linalg.solve(covariance + ridge * np.eye(3), band.T[..., None])
        expected -= scipy.ndimage.convolve(removed[..., 0].T, taps)

    result = np.empty_like(image)
    shrink_rows(image, threshold, CAP, 1.0, result, 0, rows, make_rings(3, cols))
    np.testing.assert_allclose(result, expected[:, 3:-3, 3:-3], atol=2e-4)


@given(planes=st.integers(1, 3), rows=st.integers(1, 70), cols=st.integers(1, 300))
def test_the_default_prior_is_the_sum_of_its_scales(planes, rows, cols):
    def by_scales(image, threshold, scale):
        out, line = np.empty_like(image), np.empty(cols + 4, np.float32)
        cap, rings = COMPLEX_CAP if planes == 2 else CAP, make_rings(planes, image.shape[2])
        shrink_rows(image, threshold, cap, float(scale == 1), out, 0, image.shape[1], rings)
        if scale < MAX_SCALES and max(image.shape[1:]) >= 2 * SMALLEST_SIDE:
            halve(image, smaller := image[:, ::2, ::2].copy(), line)
            add_doubled(by_scales(smaller, threshold * COARSER, scale + 1), out, line)
        return out

    image = noise((planes, rows, cols))
    prior = InvariantWavelet(image.shape)
    apply(prior, image * np.nan, 0.5)  # nothing may linger in its scratch
    np.testing.assert_allclose(apply(prior, image, 0.5), by_scales(image, 0.5, 1), atol=1e-5)
