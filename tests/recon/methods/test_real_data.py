import numpy as np
import pytest

import recon
import simcam
from benchmarks.quality import BART, TUNED_TV
from benchmarks.real_data import BART_CLEAN, BlockImage, CleanScan, RealScan, RiceMug

pytestmark = pytest.mark.real_data


@pytest.mark.parametrize(("count", "floor"), TUNED_TV.items())
def test_rice_mug_predicts_its_unused_readings(count, floor):
    mug = RiceMug(count)
    assert mug.score(recon.reconstruct(mug.acquisition()).image) >= floor


@pytest.mark.parametrize("factor", [1, 1e-6, 1e9])
def test_real_brain_at_any_scale(factor):
    brain = RealScan("brain8_vd4")
    result = recon.reconstruct(simcam.from_kspace(brain.kspace * factor, mask=brain.mask))
    assert brain.score(result.image / factor) >= 35.2


def test_zero_filled_brain_matches_the_peers():
    brain = RealScan("brain8_vd4")
    assert brain.score(recon.reconstruct(brain.acquisition(), "linear").image) == pytest.approx(
        28.88, abs=0.01
    )


def lead(scan, method, best):
    return scan.score(recon.reconstruct(scan.acquisition(), method).image) - best


@pytest.mark.parametrize(("method", "least"), [("wavelet", 0.9), ("nonlocal", 1.8)])
def test_defaults_beat_tuned_bart_against_a_clean_reference(method, least):
    leads = [lead(CleanScan(*case), method, best) for case, best in BART_CLEAN.items()]
    assert min(leads) >= 0 and np.mean(leads) >= least


@pytest.mark.parametrize("method", ["wavelet", "nonlocal"])
def test_defaults_beat_tuned_bart_on_average_against_a_noisy_reference(method):
    """These references hold the scans' own noise, so they reward an image that keeps it."""
    assert np.mean([lead(RealScan(name), method, best) for name, best in BART.items()]) >= 0.5


@pytest.mark.parametrize(("method", "floor"), [("wavelet", 24.3), ("nonlocal", 28.7)])
def test_set11_at_ten_percent(method, floor):
    cases = BlockImage.set11(10)
    assert (
        np.mean([case.score(recon.reconstruct(case.acquisition(), method).image) for case in cases]) >= floor
    )
