from dataclasses import replace

import numpy as np
import pytest

import recon
import scenes
import simcam
from recon.model.mri.region import calibration_region


@pytest.mark.parametrize("shape", [(96, 96), (75, 101)])
def test_espirit_finds_the_true_maps_up_to_a_phase(shape):
    scene = scenes.Scene(np.pad(scenes.load("shepp-logan", np.subtract(shape, 24)).image, 12))
    scan = simcam.MRIScanner(acceleration=3, noise=0.002).acquire(scene)
    maps = np.asarray(recon.reconstruct(scan, "linear").corrections["coil_maps"])
    agreement = abs((maps.conj() * scan.truth.hidden["coil_maps"]).sum(axis=0))
    assert agreement[scene.image > 0].min() > 0.998
    np.testing.assert_allclose(np.linalg.norm(maps, axis=0), 1, atol=1e-5)


def test_the_calibration_region_is_the_full_centre(rng):
    kspace, mask = rng.normal(size=(2, 31, 40)) + 0j, np.zeros((31, 40), bool)
    mask[:, 15:25] = mask[:, ::3] = True
    np.testing.assert_array_equal(calibration_region(kspace[:, mask], mask), kspace[:, 3:27, 15:25])


def estimated_noise(scan):
    return recon.reconstruct(replace(scan, noise_scan=None), "linear").corrections["noise"]


@pytest.mark.parametrize("sampling", ["poisson", "lines", "golden-angle", "spiral"])
@pytest.mark.parametrize("coils", [1, 8])
@pytest.mark.parametrize(("noise", "within"), [(0.01, 0.25), (0.1, 0.08)])
def test_noise_is_estimated_without_a_noise_scan(sampling, coils, noise, within):
    scan = simcam.MRIScanner(sampling, 3, coils, noise=noise).acquire(scenes.load("brain"))
    assert estimated_noise(scan) == pytest.approx(noise, rel=within)


@pytest.mark.parametrize("sampling", ["lines", "radial"])
def test_sharp_edges_are_not_taken_for_noise(sampling):
    """The outer k-space of this phantom is about ten times as strong as its noise."""
    phantom = np.pad(scenes.load("shepp-logan", 112).image, 8)
    scan = simcam.MRIScanner(sampling, 1, 1, noise=0.004).acquire(phantom)
    assert estimated_noise(scan) == pytest.approx(0.004, rel=0.3)


def test_noise_that_the_shots_share_is_still_noise(rng):
    """These spokes were computed from an image that held the noise already."""
    image = np.pad(scenes.load("brain", 112).image, 8) + rng.normal(0, 0.05 / 2**0.5, (128, 128, 2)) @ [1, 1j]
    scan = simcam.MRIScanner.ideal("golden-angle", 2, 1).acquire(image)
    assert estimated_noise(scan) == pytest.approx(0.05, rel=0.15)


@pytest.mark.parametrize(
    ("sampling", "acceleration", "coils"), [("lines", 1, 1), ("poisson", 3, 1), ("lines", 3, 8)]
)
def test_no_noise_scan_is_no_reason_to_keep_the_noise(sampling, acceleration, coils):
    scanner = simcam.MRIScanner(sampling, acceleration, coils, noise=0.06, noise_correlation=0)
    scan = scanner.acquire(scenes.load("brain", 96))
    told, untold = (recon.reconstruct(each).image for each in (scan, replace(scan, noise_scan=None)))
    assert recon.psnr(untold, scan.truth.image) > recon.psnr(told, scan.truth.image) - 0.2
    assert np.abs(untold[:8, :8]).mean() < 0.06 / 2
