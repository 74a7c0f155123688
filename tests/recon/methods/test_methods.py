from dataclasses import replace

import h5py
import numpy as np
import pytest
import skimage

import recon
import scenes
import simcam
from simcam import MRIScanner, SinglePixelCamera

SPARSE = ["l1", "tv", "wavelet", "nonlocal"]
METHODS = ["linear", *SPARSE]
INSTRUMENTS = {
    "hadamard": SinglePixelCamera("hadamard", 0.4),
    "scrambled": SinglePixelCamera("scrambled-hadamard", 0.4),
    "bernoulli": SinglePixelCamera("bernoulli", 0.4),
    "one-coil": MRIScanner("variable-density", 2.5, 1),
    "four-coils": MRIScanner("lines", 2.5, 4),
}


@pytest.fixture(scope="module")
def phantom():
    return scenes.load("shepp-logan", (45, 58)).image


@pytest.fixture(scope="module", params=["scrambled", "four-coils"])
def acquisition(request, phantom):
    return INSTRUMENTS[request.param].acquire(phantom)


@pytest.mark.parametrize(
    ("method", "floor"), [("l1", 27.0), ("tv", 32.8), ("wavelet", 34.5), ("nonlocal", 35.5)]
)
def test_quality_on_the_camera_scene(method, floor):
    scene = scenes.load("camera", 256)
    result = recon.reconstruct(SinglePixelCamera.ideal("scrambled-hadamard", 0.25).acquire(scene), method)
    assert recon.psnr(result.image, scene.image) >= floor
    assert result.stop_reason == "converged"


@pytest.mark.parametrize("name", INSTRUMENTS)
@pytest.mark.parametrize("method", ["tv", "wavelet", "nonlocal"])
def test_priors_beat_the_linear_image_at_an_odd_size(name, method, phantom):
    acquisition = INSTRUMENTS[name].acquire(phantom)
    linear, sparse = (recon.reconstruct(acquisition, which) for which in ("linear", method))
    assert sparse.image.dtype == linear.image.dtype == ("f4" if acquisition.kind == "camera" else "c8")
    assert recon.psnr(sparse.image, phantom) > recon.psnr(linear.image, phantom) + 2
    assert sparse.stop_reason == "converged"


@pytest.mark.parametrize("shape", [(16, 16), (12, 7)])
def test_complete_clean_data_are_inverted_exactly(shape, rng):
    image = rng.random(shape)
    shot = SinglePixelCamera.ideal("hadamard", 1).acquire(image)
    np.testing.assert_allclose(recon.reconstruct(shot, "linear").image, image, atol=2e-4)
    scan = MRIScanner("lines", 1, 1, noise=0).acquire(image)
    np.testing.assert_allclose(recon.reconstruct(scan, "linear").image, scan.truth.image, atol=1e-6)


def test_l1_recovers_a_wavelet_sparse_scene():
    scene = scenes.sparse(60, 64, basis="haar")
    shot = SinglePixelCamera.ideal("scrambled-hadamard", 0.2).acquire(scene)
    assert recon.psnr(recon.reconstruct(shot, "l1", 1e-4, wavelet="haar").image, scene.image) > 70


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("factor", [1e-20, 1e20])
def test_the_image_follows_the_scale_of_the_data(acquisition, method, factor):
    if acquisition.kind == "camera":
        scaled = replace(acquisition, readings=acquisition.readings * factor)
    else:
        scaled = replace(
            acquisition, samples=acquisition.samples * factor, noise_scan=acquisition.noise_scan * factor
        )
    plain, result = recon.reconstruct(acquisition, method), recon.reconstruct(scaled, method)
    assert result.weight == plain.weight
    assert np.std(result.image / factor - plain.image) < (
        3e-3 if method == "nonlocal" else 2e-4
    )  # ties in matching


@pytest.mark.parametrize("method", METHODS)
def test_deleting_the_ground_truth_changes_no_pixel(acquisition, method, tmp_path):
    path = tmp_path / "a.h5"
    acquisition.save(path)
    with h5py.File(path, "r+") as file:
        del file["truth"]
    assert np.array_equal(recon.reconstruct(path, method).image, recon.reconstruct(acquisition, method).image)


@pytest.mark.parametrize("method", SPARSE)
def test_the_reported_weight_reproduces_the_image(acquisition, method):
    result = recon.reconstruct(acquisition, method)
    assert np.array_equal(recon.reconstruct(acquisition, method, result.weight).image, result.image)


def test_a_users_denoiser_is_a_prior(acquisition, phantom):
    def chambolle(image, sigma):
        return skimage.restoration.denoise_tv_chambolle(image, weight=sigma / 2)

    result = recon.reconstruct(acquisition, chambolle)
    unchanged = recon.reconstruct(acquisition, "linear")
    assert recon.psnr(result.image, phantom) > recon.psnr(unchanged.image, phantom) + 3
    blurred = recon.reconstruct(acquisition, lambda image, sigma: skimage.filters.gaussian(image, 2))
    assert recon.psnr(result.image, phantom) > recon.psnr(blurred.image, phantom) + 3
    assert result.method == "chambolle"


def test_cross_validation_recovers_from_a_wrong_noise_level(rng):
    scene = scenes.load("camera", 32).image
    patterns = rng.integers(0, 2, (600, 32, 32))
    readings = np.tensordot(patterns, scene, 2) + rng.normal(0, 0.5, 600)
    told, misled = (simcam.from_readings(readings, patterns, noise=noise) for noise in (0.5, 2.5))
    best, auto, careful = (
        recon.psnr(recon.reconstruct(shot, weight=weight).image, scene)
        for shot, weight in ((told, "auto"), (misled, "auto"), (misled, "cv"))
    )
    assert careful > best - 0.5 > auto + 0.5


def test_the_solver_says_why_it_stopped(acquisition):
    seen = []

    def stop_at_three(step, image):
        seen.append(image)
        return step.iteration == 3

    stopped = recon.reconstruct(acquisition, callback=stop_at_three)
    assert (stopped.stop_reason, [step.iteration for step in stopped.history]) == ("callback", [1, 2, 3])
    assert np.array_equal(seen[-1], stopped.image) and not np.array_equal(seen[0], seen[-1])
    capped = recon.reconstruct(acquisition, max_iterations=2)
    assert (capped.stop_reason, len(capped.history)) == ("max_iterations", 2)
    assert "before converging" in capped.notes[-1]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("name", INSTRUMENTS)
@pytest.mark.parametrize("image", [np.zeros((40, 40)), np.ones((1, 1)), np.full((1, 30), 0.5)])
def test_degenerate_scenes_give_finite_images(method, name, image):
    instrument = INSTRUMENTS[name]
    quiet = replace(instrument, **{"read_noise" if isinstance(instrument, SinglePixelCamera) else "noise": 0})
    np.testing.assert_allclose(abs(recon.reconstruct(quiet.acquire(image), method).image), image, atol=0.1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "wavelets"}, "choose from: wavelet, nonlocal, tv"),
        ({"weight": -1}, "weight must be"),
        ({"weight": np.nan}, "weight must be"),
        ({"weight": "best"}, "'auto'"),
        ({"method": "linear", "weight": 0.1}, "takes no weight"),
        ({"method": "l1", "wavelet": "bior2.2"}, "choose from: haar"),
        ({"frame": "fourier"}, "choose from: spline, haar"),
        ({"method": "tv", "frame": "haar"}, "has no frames"),
        ({"constraint": "exact", "frame": "haar"}, "takes no frame"),
        ({"wavelet": "haar"}, "only the method 'l1'"),
        ({"weight": [0.1, 0.2]}, "2 weights were given for 1"),
        ({"method": "linear", "uncertainty": True}, "takes no uncertainty"),
        ({"method": lambda image, sigma: image[1:]}, "must return shape"),
        ({"method": lambda image, sigma: image * np.nan}, "denoiser's result holds"),
        ({"threads": 0}, "threads"),
        ({"max_iterations": 0}, "max_iterations"),
    ],
)
def test_bad_options_are_refused(acquisition, options, message):
    with pytest.raises(simcam.InputError, match=message):
        recon.reconstruct(acquisition, **options)
