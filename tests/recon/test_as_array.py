import pickle

import numpy as np
import pytest
from matplotlib.figure import Figure

import recon
import scenes
import simcam


@pytest.fixture(params=[np.float32, np.complex64])
def result(request, rng):
    image = rng.random((8, 9)) * (np.exp(1j * rng.random((8, 9))) if request.param is np.complex64 else 1)
    return recon.Result(image=image.astype(request.param), method="tv")


def test_a_result_plots_as_its_magnitudes(result):
    np.testing.assert_array_equal(Figure().subplots().imshow(result).get_array(), abs(result.image))
    np.testing.assert_array_equal(np.asarray(result), abs(result.image))


@pytest.mark.parametrize(
    "use",
    [
        np.angle,
        np.fft.fft2,
        np.mean,
        len,
        lambda x: np.asarray(x, complex),
        lambda x: np.stack([x, x]),
        lambda x: np.ones(9) - 2 * x,
        lambda x: x[2:, 3],
        lambda x: x.shape,
    ],
)
def test_computing_with_a_result_keeps_its_phase(result, use):
    np.testing.assert_array_equal(use(result), use(result.image))


def test_a_result_is_still_true_hashable_and_frozen(result):
    other = pickle.loads(pickle.dumps(result))
    assert result and result != other and [other, result].index(result) == 1 and len({result, other}) == 2
    with pytest.raises(TypeError, match="in place"):
        result *= 2


def test_scores_take_results(result, rng):
    signed = rng.normal(size=(8, 9))
    assert recon.psnr(result, signed) == recon.psnr(result.image, signed)
    film = recon.Result(image=rng.random((8, 8, 8)), method="tv", axes={"time": 8})
    assert recon.ssim(film, film.image**2) == recon.ssim(film.image, film.image**2, axis=0)


def test_a_stack_has_a_length_and_stays_out_of_its_results_pickle():
    stack = simcam.MRIScanner(coils=2, slices=3).acquire(scenes.load("brain", 32))
    result = recon.Result(image=np.ones((3, 32, 32)), method="tv", source=stack)
    assert stack and len(stack) == 3
    assert pickle.loads(pickle.dumps(result)).source is None and result.source is stack
