import pytest

import recon
import simcam
from benchmarks.real_data import RealScan, RiceMug

pytestmark = pytest.mark.real_data


def test_rice_mug_predicts_its_unused_readings():
    mug = RiceMug(800)
    assert mug.score(recon.reconstruct(mug.acquisition()).image) >= 0.975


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
