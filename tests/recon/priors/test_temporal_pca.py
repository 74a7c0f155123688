import numpy as np
import pytest
import scipy.ndimage
from hypothesis import given
from hypothesis import strategies as st

from recon.kernels.wiener import wiener_gain
from recon.priors import Series
from recon.priors.joint import joint_patches, joint_variation, joint_wavelet
from recon.priors.temporal_pca import _basis, _gram


@given(count=st.integers(1, 6), seed=st.integers(0, 99))
def test_complex_components_have_the_singular_values_of_the_frames(count, seed):
    frames = np.random.default_rng(seed).normal(size=(count, 2, 50)).astype("f4")
    basis = _basis(_gram(frames.reshape(-1, 50)), 2)
    np.testing.assert_allclose(basis @ basis.T, np.eye(2 * count), atol=1e-5)
    real, imaginary = (basis @ frames.reshape(-1, 50)).reshape(2, count, 50)
    expected = np.linalg.svd(frames[:, 0] + 1j * frames[:, 1], compute_uv=False)
    np.testing.assert_allclose(np.linalg.norm(real + 1j * imaginary, axis=1), expected, rtol=1e-4)
    np.testing.assert_allclose((real * imaginary).sum(axis=1), 0, atol=1e-3)


@given(rows=st.integers(1, 12), cols=st.integers(1, 12))
def test_fading_matches_scipy(rows, cols):
    guide, image = np.random.default_rng(0).normal(size=(2, rows, cols)).astype("f4")
    energy = scipy.ndimage.correlate(guide**2, np.ones((3, 3)), mode="nearest")
    expected = image * energy / (energy + 4)
    wiener_gain(guide[None], 2.0, image[None], np.empty(cols + 2, "f4"))
    np.testing.assert_allclose(image, expected, atol=1e-5)


@pytest.mark.parametrize("prior", [joint_wavelet, joint_variation, joint_patches])
@pytest.mark.parametrize(
    ("series", "planes"), [(Series(15), 15), (Series(4, 3), 12), (Series(7, 1, True), 28), (Series(1, 5), 5)]
)
def test_no_threshold_changes_nothing(prior, series, planes, rng):
    image = rng.normal(size=(planes, 9, 14)).astype("f4")
    shrink, out = prior(image.shape, series), np.empty_like(image)
    for _ in range(2):
        shrink(image, 0.0, out)
        np.testing.assert_allclose(out, image, atol=5e-3)
