import numpy as np
import pytest

import recon
import scenes
import simcam
from recon.mri.calibration import calibration_region
from recon.mri.espirit import espirit_maps
from recon.mri.noise import noise_level


@pytest.mark.parametrize("shape", [(96, 96), (75, 101)])
def test_espirit_finds_the_true_maps_up_to_a_phase(shape):
    scene = scenes.load("shepp-logan", shape)
    scan = simcam.MRIScanner(acceleration=3, noise=0.002).acquire(scene)
    maps = espirit_maps(calibration_region(scan.samples, scan.mask), shape)
    agreement = abs((maps.conj() * scan.truth.hidden["coil_maps"]).sum(axis=0))
    assert agreement[scene.image > 0].min() > 0.998
    assert not maps[:, 0, 0].any()


def test_the_calibration_region_is_the_full_centre(rng):
    kspace, mask = rng.normal(size=(2, 31, 40)) + 0j, np.zeros((31, 40), bool)
    mask[:, 15:25] = mask[:, ::3] = True
    np.testing.assert_array_equal(calibration_region(kspace[:, mask], mask), kspace[:, 3:27, 15:25])


@pytest.mark.parametrize("coils", [1, 8])
@pytest.mark.parametrize("noise", [0.01, 0.1])
def test_noise_is_estimated_without_a_noise_scan(coils, noise):
    scan = simcam.MRIScanner(coils=coils, noise=noise).acquire(scenes.load("brain"))
    region = calibration_region(scan.samples, scan.mask)
    assert noise_level(scan.samples, scan.mask, region, None) == pytest.approx(noise, rel=0.25)


def test_several_coils_without_a_centre_are_refused():
    mask = np.tile(np.arange(32) % 2 == 1, (32, 1))
    scan = simcam.from_kspace(np.ones((2, 32, 32)), mask=mask)
    with pytest.raises(simcam.InputError, match="fully sampled centre"):
        recon.reconstruct(scan)
