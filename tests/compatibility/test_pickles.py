"""Results that earlier releases pickled. Each is of the scene `brain` at 16 pixels."""

import pickle
from pathlib import Path

import numpy as np
import pytest

import recon
import scenes
from recon.output.result_file import read_result


@pytest.mark.parametrize("name", ["4e1ede7-scan", "01959bf-scan", "01959bf-film"])
def test_a_pickled_result_opens_and_can_be_saved(name, tmp_path):
    result = pickle.loads((Path(__file__).with_name("pickles") / f"{name}.pickle").read_bytes())
    result.save(tmp_path / "image.h5")
    stored = read_result(tmp_path / "image.h5")
    assert stored.corrections.keys() == result.corrections.keys() and stored.weight == result.weight
    assert recon.psnr(stored, np.broadcast_to(scenes.load("brain", 16), stored.shape)) > 15
