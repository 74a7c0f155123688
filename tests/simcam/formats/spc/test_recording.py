import subprocess
import sys
from dataclasses import asdict

import h5py
import numpy as np
import pytest

import recon
import scenes
import simcam

RECORD = """
import sys, numpy, simcam
writer = simcam.ReadingsWriter("run.h5", "frames", gain=1)
for reading in numpy.load("readings.npy")[:901]:
    writer.append(reading)
print("waiting", flush=True)
sys.stdin.read()
"""


def test_a_killed_run_reconstructs_from_what_arrived(tmp_path):
    scene, camera = scenes.load("camera", 32), simcam.SinglePixelCamera.ideal(ratio=1, reference_interval=64)
    camera.export_patterns(tmp_path / "frames", 32, "npy")
    shot = camera.acquire(scene)
    np.save(tmp_path / "readings.npy", shot.readings / shot.gain)
    script = f"import sys; sys.path[:0] = {sys.path!r}\n{RECORD}"
    with subprocess.Popen([sys.executable, "-c", script], cwd=tmp_path, stdin=-1, stdout=-1) as run:
        assert run.stdout.readline().strip() == b"waiting"
        run.kill()
    np.testing.assert_array_equal(simcam.load(tmp_path / "run.h5").readings, shot.readings[:900] / shot.gain)
    result = recon.reconstruct(tmp_path / "run.h5")
    assert recon.psnr(result.image, scene.image) > 30
    assert result.notes == (f"the run ended after 900 of {shot.readings.size} frames",)


def test_a_finished_run_is_an_ordinary_acquisition(tmp_path, rng):
    patterns, readings = rng.integers(0, 2, (5, 3, 3)), rng.random((10, 2))
    details = {"complementary": True, "saturation": 0.8, "frame_rate": 50, "units": "V"}
    with simcam.ReadingsWriter(tmp_path / "run.h5", patterns, channels=2, **details) as writer:
        with pytest.raises(simcam.InputError, match="no whole measurement"):
            simcam.load(tmp_path / "run.h5")
        writer.append(readings[0])
        writer.append(readings[1:7])
        so_far = simcam.from_readings(readings[:7], patterns, partial=True, **details)
        np.testing.assert_equal(asdict(simcam.load(tmp_path / "run.h5")), asdict(so_far))
        for wrong, message in [(readings[:4], "11 readings for 10"), ([1, np.nan], "NaN"), (1, "2 channel")]:
            with pytest.raises(simcam.InputError, match=message):
                writer.append(wrong)
        writer.append(readings[7:])
    expected = simcam.from_readings(readings, patterns, **details)
    np.testing.assert_equal(asdict(simcam.load(tmp_path / "run.h5")), asdict(expected))
    with h5py.File(tmp_path / "run.h5") as file:
        assert file["readings/values"].fletcher32
    with pytest.raises(FileExistsError):
        simcam.ReadingsWriter(tmp_path / "run.h5", patterns)
