from dataclasses import replace

import numpy as np
import pytest

import recon
import scenes
import simcam
from benchmarks.mri_cases import RadialScan, WrappedScan
from benchmarks.real_data import FOLDER
from recon.model.mri.coils import virtual_coils
from simcam import MRIScanner
from simcam.mri.fourier import to_image, to_kspace


@pytest.fixture(scope="module")
def brain():
    return scenes.load("brain", 64).image


def score(scan, *options):
    return recon.psnr(recon.reconstruct(scan, *options).image, scan.truth.image)


def test_virtual_coils_have_white_noise_and_span_the_signal(rng):
    mixing, sources, noise = (rng.normal(size=(*s, 2)) @ [1, 1j] for s in [(6, 6), (3, 50), (6, 4000)])
    signal, noise = mixing[:, :3] @ sources, (mixing + 3 * np.eye(6)) @ noise
    coils = virtual_coils(signal, noise)
    white = coils.apply(noise)
    np.testing.assert_allclose(white @ white.conj().T / 4000 / np.mean(abs(noise) ** 2), np.eye(3), atol=0.01)
    np.testing.assert_allclose(coils.unmix @ coils.apply(signal), signal, atol=1e-4)


def test_whitening_discounts_a_noisy_coil_and_keeps_the_scale(brain, rng):
    scan = MRIScanner("equispaced", 2, 6, noise=0.004).acquire(brain)

    def spoiled(values):
        return values + np.eye(6)[:, :1] * (rng.normal(0, 0.05, (values.shape[1], 2)) @ [1, 1j])

    scan = replace(scan, samples=spoiled(scan.samples), noise_scan=spoiled(scan.noise_scan))
    image = abs(recon.reconstruct(scan).image)
    assert recon.psnr(image, brain) > score(replace(scan, noise_scan=None)) + 3
    assert np.vdot(image, brain) / np.vdot(brain, brain) == pytest.approx(1, abs=0.015)


def test_a_wrapped_object_gets_a_second_set_of_maps(brain):
    full = MRIScanner("lines", 1, noise=0.002).acquire(brain[:, 8:56].repeat(2, axis=1))
    images = to_image(full.kspace())
    folded = images[..., 16:80] + np.pad(images[..., 80:], ((0, 0), (0, 0), (0, 48)))
    folded[..., 48:] += images[..., :16]
    scan = simcam.from_kspace(to_kspace(folded), noise_scan=full.noise_scan).undersample("equispaced", 2)
    result = recon.reconstruct(scan)
    assert "2 sets of maps" in result.notes[0]
    with pytest.warns(recon.MisfitWarning, match="unexplained"):
        one_set = recon.reconstruct(scan, corrections={"map_sets": False})
    assert recon.psnr(result.image, scan.truth.image) > max(
        31, recon.psnr(one_set.image, scan.truth.image) + 4
    )
    assert "map_sets" not in recon.reconstruct(MRIScanner().acquire(brain)).corrections


def test_an_object_that_fills_the_field_of_view_is_not_amplified():
    scan = MRIScanner("lines", 4, 4).acquire(scenes.load("astronaut", 128))
    assert score(scan) > score(scan, "linear") + 4


def test_a_hole_in_the_centre_does_not_spoil_the_maps(brain):
    scan = MRIScanner("variable-density", 2.5, 3, calibration=2).acquire(brain)
    hole = scan.mask.copy()
    hole[34, 33] = False
    scan = replace(simcam.from_kspace(scan.kspace(), hole, noise_scan=scan.noise_scan), truth=scan.truth)
    result = recon.reconstruct(scan)
    assert recon.psnr(result.image, brain) > score(scan, "linear") + 6


def test_partial_fourier_restores_the_missing_side(brain):
    scan = MRIScanner("lines", 1.6, 1, partial_fourier=0.625, noise=0.002).acquire(brain)
    result = recon.reconstruct(scan)
    assert "partial Fourier" in result.notes[0]
    assert recon.psnr(result.image, brain) > score(scan, "linear") + 8


@pytest.mark.parametrize("sampling", ["golden-angle", "spiral"])
def test_trajectories_beat_gridding_with_maps_from_the_data(brain, sampling):
    scan = MRIScanner(sampling, 2, 4, noise=0.003).acquire(brain)
    assert score(scan) > max(score(scan, "linear") + 4, 31)


def test_gridding_dense_spokes_keeps_the_scale(brain):
    scan = MRIScanner.ideal("radial", 1, 1).acquire(np.pad(brain, 32))
    image = recon.reconstruct(scan, "linear").image[32:96, 32:96]
    assert np.vdot(abs(image), brain) / np.vdot(brain, brain) == pytest.approx(1, abs=0.05)


def test_an_object_beyond_the_field_of_view_does_not_fold_in():
    wide = MRIScanner("radial", 1.5, 1, noise=0.002, oversampling=2).acquire(scenes.load("shepp-logan", 72))
    samples, noise_scan = 1.5 * wide.samples, 1.5 * wide.noise_scan
    scan = simcam.from_kspace(samples, trajectory=wide.trajectory / 1.5, shape=48, noise_scan=noise_scan)
    assert "extent" not in recon.reconstruct(wide).corrections
    result = recon.reconstruct(scan)
    assert "1.5 times" in result.notes[0]
    assert recon.psnr(result.image, wide.truth.image[12:60, 12:60]) > 30


@pytest.mark.parametrize("method", ["linear", "l1", "tv", "wavelet"])
@pytest.mark.parametrize("settings", [{"sampling": "radial"}, {"sampling": "lines", "oversampling": 2}])
def test_a_stack_is_its_slices(method, settings, brain):
    stack = MRIScanner(acceleration=1.5, coils=2, **settings).acquire([brain[::2, ::2], brain[::2, ::2].T])
    result = recon.reconstruct(stack, method)
    # The phase is relative to the whole stack's reference coil, and the prior feels that a little.
    alone = recon.reconstruct(stack.part(1), method).image
    assert recon.psnr(result.image[1], alone) > (100 if method == "linear" else 45)
    assert recon.psnr(result.image, stack.truth.image) > 18


@pytest.mark.parametrize("sampling", ["radial", "spiral"])
@pytest.mark.parametrize("coils", [1, 2])
@pytest.mark.parametrize("image", [np.zeros((16, 16)), np.ones((1, 1)), np.ones((1, 9))])
def test_degenerate_trajectories_give_finite_images(sampling, coils, image):
    result = recon.reconstruct(MRIScanner.ideal(sampling, 2, coils).acquire(image), max_iterations=5)
    assert np.isfinite(result.image).all() and result.image.any() == image.any()


@pytest.mark.parametrize("axis", ["slice", "plane"])
@pytest.mark.parametrize("scale", [1, 1e-25])
def test_empty_images_in_a_stack_change_nothing(axis, scale, brain):
    scan = MRIScanner("equispaced", 2, 4, noise=0.003).acquire(np.pad(brain[::2, ::2], 8))
    kspace = scan.kspace() * np.float32([scale, 0, 0, 0, scale])[:, None, None, None]
    stack = replace(simcam.from_kspace(kspace, scan.mask, axes="slice,coil,row,col"), layout={axis: 5})
    image = recon.reconstruct(stack).image / scale
    assert not image[2].any() and recon.psnr(image[4], scan.truth.image) > score(scan) - 1


@pytest.mark.real_data
def test_real_radial_scan():
    scan = RadialScan(delay=RadialScan.DELAY)
    assert scan.score(recon.reconstruct(scan.acquisition()).image) >= 33.5


@pytest.mark.real_data
def test_real_wrapped_scan_matches_bart_with_two_maps():
    scan = WrappedScan()
    assert scan.score(recon.reconstruct(scan.acquisition()).image) >= 32.28


@pytest.mark.real_data
def test_real_siemens_scan_has_no_ghosts():
    result = recon.reconstruct(next((FOLDER / "mri" / "mrd_phantom_r3").glob("*.h5")))
    image = abs(result.image)
    assert image.shape == (192, 144) and result.spacing == pytest.approx((280 / 192, 210 / 144))
    # The two bottles end well inside these columns, where ghosts of them would fall.
    assert max(image[:, :15].max(), image[:, 112:].max()) < 0.04 * np.median(image[40:70, 50:80])
