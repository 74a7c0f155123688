import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

import recon
import scenes
import simcam
from recon.live import Watch

SCENE = scenes.load("camera", 16).image
PATTERNS = np.random.default_rng(0).integers(0, 2, (400, 16, 16))
KNOWN = {"gain": 1, "offset": 0}
RECORD = """
import sys, numpy, simcam
writer = simcam.ReadingsWriter("run.h5", numpy.load("patterns.npy"), gain=1, offset=0)
writer.append(numpy.load("readings.npy")[:300])
print("waiting", flush=True)
sys.stdin.read()
"""


def measure(scene):
    return np.tensordot(PATTERNS, scene, 2)


def updates(path, window=None, repeat=False):
    return Watch(path, "wavelet", window, interval=0, patience=0.2, repeat=repeat).updates(pytest.fail)


def test_the_picture_improves_as_readings_arrive_and_ends_with_the_run(tmp_path):
    following, seen = updates(tmp_path / "run.h5"), []
    with simcam.ReadingsWriter(tmp_path / "run.h5", PATTERNS, **KNOWN) as writer:
        for readings in np.split(measure(SCENE), [40, 150]):
            writer.append(readings)
            seen.append(next(following))
    assert [(each.arrived, each.planned) for each in seen] == [(40, 400), (150, 400), (400, 400)]
    scores = [recon.psnr(each.result, SCENE) for each in seen]
    assert scores == sorted(scores) and scores[-1] > 35 and list(following) == []


@pytest.mark.parametrize("channels", [1, 2])
def test_a_window_forgets_the_blurred_past(tmp_path, channels):
    path, sharpness = tmp_path / "run.h5", []
    following = updates(path, window=400)
    with simcam.ReadingsWriter(path, np.tile(PATTERNS, (3, 1, 1)), channels=channels, **KNOWN) as writer:
        for scene in (gaussian_filter(SCENE, 1.5), SCENE):
            scene = np.dstack([scene, scene[::-1]]) if channels == 2 else scene
            writer.append(measure(scene))
            update = next(following)
            assert recon.psnr(update.result, scene) > 35
            sharpness.append(update.sharpness)
    assert sharpness[1] > 1.3 * sharpness[0]


def test_repeat_follows_the_next_run_under_the_same_name(tmp_path):
    following = updates(tmp_path / "run.h5", repeat=True)
    for scene in (SCENE, SCENE.T):
        with simcam.ReadingsWriter(tmp_path / "run.h5", PATTERNS, overwrite=True, **KNOWN) as writer:
            writer.append(measure(scene))
        assert recon.psnr(next(following).result, scene) > 35


def test_watching_outlives_a_killed_writer(shell, monkeypatch):
    np.save("patterns.npy", PATTERNS)
    np.save("readings.npy", measure(SCENE))
    script = f"import sys; sys.path[:0] = {sys.path!r}\n{RECORD}"
    with subprocess.Popen([sys.executable, "-c", script], stdin=-1, stdout=-1) as writer:
        assert writer.stdout.readline().strip() == b"waiting"
        save = recon.Result.save
        monkeypatch.setattr(recon.Result, "save", lambda *args, **kw: (save(*args, **kw), writer.kill()))
        status, text = shell("recon watch run.h5 --patience 0.3 -o live.npy")
    assert writer.returncode and status == 0 and "the first 300 of 400 frames" in text
    assert recon.psnr(np.load("live.npy"), SCENE) > 30


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("absent.h5 -o live.png", "does not exist"),
        ("empty.h5 -o live.png", "no whole measurement"),
        ("scan.h5 -o live.png", "an MRI scan"),
        ("empty.h5 --force -o empty.h5", "different files"),
        ("absent.h5 -o absent.h5", "different files"),
        ("empty.h5 -o scan.h5", "--force"),
        ("empty.h5 --method magic -o live.png", "wavelet"),
        ("empty.h5 --window 0 -o live.png", "--window"),
    ],
)
def test_bad_input_is_refused(shell, arguments, message):
    simcam.ReadingsWriter("empty.h5", PATTERNS).close()
    simcam.from_kspace(np.ones((8, 8))).save("scan.h5")
    status, text = shell(f"recon watch --patience 0.05 --interval 0 {arguments}")
    assert status == 1 and message in text
    assert sorted(path.name for path in Path().iterdir()) == ["empty.h5", "scan.h5"]
