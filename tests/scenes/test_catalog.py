import numpy as np
import pytest
import pywt
import skimage

import scenes


@pytest.mark.parametrize("name", scenes.names())
def test_every_name_loads_as_float32_in_the_unit_range(name):
    image = scenes.load(name, (48, 64)).image
    assert image.shape == (48, 64) and image.dtype == np.float32
    assert 0 <= image.min() < image.max() <= 1


def test_photographs_match_scikit_image():
    np.testing.assert_allclose(scenes.load("camera").image, skimage.data.camera() / 255, atol=1e-7)
    grey = skimage.color.rgb2gray(skimage.data.astronaut())
    np.testing.assert_allclose(scenes.load("astronaut").image, grey, atol=1e-7)


def test_resizing_crops_the_centre_and_never_stretches():
    np.testing.assert_allclose(
        scenes.load("camera", (512, 100)).image, scenes.load("camera").image[:, 206:306]
    )


def test_shepp_logan_matches_the_stored_phantom():
    differs = abs(scenes.load("shepp-logan", 400).image - skimage.data.shepp_logan_phantom()) > 0.01
    assert differs.mean() < 0.01  # edge pixels only


@pytest.mark.parametrize("k", [1, 17, 200])
def test_pixel_sparse_scene_has_exactly_k_pixels(k):
    assert np.count_nonzero(scenes.sparse(k, (15, 22)).image) == k


@pytest.mark.filterwarnings("ignore:Level value")
@pytest.mark.parametrize(("basis", "shape", "levels"), [("haar", (32, 32), 5), ("db4", (48, 64), 4)])
def test_wavelet_sparse_scene_has_exactly_k_coefficients(basis, shape, levels):
    image = scenes.sparse(40, shape, basis=basis).image.astype(float)
    coefficients = pywt.coeffs_to_array(pywt.wavedec2(image, basis, "periodization", levels))[0]
    assert np.count_nonzero(abs(coefficients) > 1e-5) == 40


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: scenes.load("camra"), "did you mean 'camera'.*shepp-logan"),
        (lambda: scenes.load("camera", 0), "size must be a whole number"),
        (lambda: scenes.load("camera", (1, 2, 3)), "rows, cols"),
        (lambda: scenes.sparse(5, 33, basis="haar"), "approximation coefficients"),
        (lambda: scenes.sparse(17, 4), "from 1 to 16"),
    ],
)
def test_bad_requests_are_refused(call, message):
    with pytest.raises(scenes.InputError, match=message):
        call()
