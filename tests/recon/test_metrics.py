import numpy as np
import pytest
from skimage import metrics

import recon
import simcam


def test_scores_match_scikit_image(rng):
    reference = 3 * rng.random((20, 30))
    image, peak = reference + rng.normal(0, 0.1, reference.shape), reference.max()
    assert recon.psnr(image, reference) == pytest.approx(
        metrics.peak_signal_noise_ratio(reference, image, data_range=peak)
    )
    assert recon.ssim(image, reference) == pytest.approx(
        metrics.structural_similarity(reference, image, data_range=peak)
    )
    assert recon.nmse(image, reference) == pytest.approx(metrics.normalized_root_mse(reference, image) ** 2)


def test_conventions():
    assert recon.psnr([[0.4, 0.6]], [[0.5, 0.5]], peak=1) == pytest.approx(20)
    assert recon.psnr([[9, 0.1]], [[10, 0]], mask=[[0, 1]]) == pytest.approx(40)
    assert recon.psnr([[1j, -2]], [[1, 2]]) == np.inf
    assert recon.nmse(np.uint8([[0, 200]]), np.uint8([[200, 0]])) == 2


@pytest.mark.parametrize(
    ("image", "reference", "message"),
    [
        (np.ones((8, 9)), np.ones((9, 8)), "same size"),
        ([[np.nan]], [[1]], "NaN"),
        (np.ones((8, 8)), np.zeros((8, 8)), "zero"),
    ],
)
@pytest.mark.parametrize("score", [recon.psnr, recon.ssim, recon.nmse])
def test_bad_input_is_refused(score, image, reference, message):
    with pytest.raises(simcam.InputError, match=message):
        score(image, reference)
