from dataclasses import replace
from pathlib import Path

import pytest

import scenes
import simcam
from recon import reconstruct


@pytest.fixture(scope="module")
def shot():
    return simcam.SinglePixelCamera(ratio=0.5).acquire(scenes.load("camera", 32))


def test_subfolders_are_searched_on_request(shell, shot):
    Path("shots/monday").mkdir(parents=True)
    shot.save("shots/monday/a.h5")
    assert shell("recon run shots --workers 1 -o images")[0] == 1
    assert shell("recon run shots --workers 1 --recursive -o images")[0] == 0
    assert Path("images/monday/a.npy").exists()
    status, text = shell("recon run shots/monday/a.h5 --recursive -o a.npy")
    assert status == 1 and "name a folder" in text


def test_run_says_what_each_figure_is(shell, shot):
    replace(shot, gain=None, units="V").save("shot.h5")
    status, text = shell("recon run shot.h5 --max-iterations 3 -o image.png")
    result = reconstruct("shot.h5", max_iterations=3)
    assert status == 0 and "limit of 3 iterations, before converging" in text
    assert f"white is {result.image.max():.4g}, in V a pixel." in text
    assert f"leaves {result.residual:.2%} of the measured signal unexplained" in text
