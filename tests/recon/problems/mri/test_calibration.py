from dataclasses import replace

import numpy as np
import pytest

import scenes
import simcam
from recon.problems.mri.espirit import espirit_maps
from recon.problems.mri.noise import estimate_noise
from recon.problems.mri.region import calibration_region, principal_coil


@pytest.mark.parametrize("shape", [(96, 96), (75, 101)])
def test_espirit_finds_the_true_maps_up_to_a_phase(shape):
    scene = scenes.Scene(np.pad(scenes.load("shepp-logan", np.subtract(shape, 24)).image, 12))
    scan = simcam.MRIScanner(acceleration=3, noise=0.002).acquire(scene)
    region = calibration_region(scan.samples, scan.mask)
    maps = espirit_maps(region, shape, principal_coil(region).conj())[0]
    agreement = abs((maps.conj() * scan.truth.hidden["coil_maps"]).sum(axis=0))
    assert agreement[scene.image > 0].min() > 0.998
    np.testing.assert_allclose(np.linalg.norm(maps, axis=0), 1, atol=1e-5)


def test_the_calibration_region_is_the_full_centre(rng):
    kspace, mask = rng.normal(size=(2, 31, 40)) + 0j, np.zeros((31, 40), bool)
    mask[:, 15:25] = mask[:, ::3] = True
    np.testing.assert_array_equal(calibration_region(kspace[:, mask], mask), kspace[:, 3:27, 15:25])


@pytest.mark.parametrize("coils", [1, 8])
@pytest.mark.parametrize("noise", [0.01, 0.1])
def test_noise_is_estimated_without_a_noise_scan(coils, noise):
    scan = simcam.MRIScanner(coils=coils, noise=noise).acquire(scenes.load("brain"))
    region = calibration_region(scan.samples, scan.mask)
    assert estimate_noise(replace(scan, noise_scan=None), region) == pytest.approx(noise, rel=0.25)
