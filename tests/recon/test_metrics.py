import numpy as np
import pytest
from skimage import metrics

import recon
import simcam
from recon.metrics import fastmri_scores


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


def test_stacks_score_the_mean_over_their_planes(rng):
    reference = rng.random((8, 12, 10)) * np.arange(1, 9)[:, None, None]
    image = abs(reference + rng.normal(0, 0.3, reference.shape))

    def expected(count):
        pairs, peak = zip(image[:count], reference[:count], strict=True), reference[:count].max()
        return pytest.approx(
            np.mean([metrics.structural_similarity(*pair, data_range=peak) for pair in pairs])
        )

    assert recon.ssim(1j * image, reference) == expected(8)
    assert recon.ssim(image, reference, axis=0) == expected(8)
    assert recon.ssim(image[:3], reference[:3]) == expected(3)
    assert recon.ssim(image[:3].transpose(1, 2, 0), reference[:3].transpose(1, 2, 0)) == expected(3)
    with pytest.raises(simcam.InputError, match="slices or channels"):
        recon.ssim(image, reference)


def test_fastmri_scores_crop_magnitudes_and_take_the_volumes_peak(rng):
    target = rng.random((9, 16, 16)) * np.arange(1, 10)[:, None, None]
    image = rng.normal(size=(9, 33, 19)) + 0j
    image[:, 8:24, 1:17] = 1j * target + rng.normal(0, 0.2, target.shape)
    ours, peak = abs(image[:, 8:24, 1:17]), target.max()
    slices = [
        metrics.structural_similarity(*pair, data_range=peak) for pair in zip(target, ours, strict=True)
    ]
    assert fastmri_scores(image, target) == pytest.approx(
        {
            "psnr": metrics.peak_signal_noise_ratio(target, ours, data_range=peak),
            "ssim": np.mean(slices),
            "nmse": np.linalg.norm(target - ours) ** 2 / np.linalg.norm(target) ** 2,
        }
    )
    with pytest.raises(simcam.InputError, match="too small"):
        fastmri_scores(image[:, :15], target)
