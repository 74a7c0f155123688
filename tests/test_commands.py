import json
import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest
from PIL import Image

import recon
import scenes
import simcam


@pytest.fixture
def shot(shell):
    assert (
        shell("simcam spc camera --size 24x32 --patterns bernoulli --ratio 0.5 --seed 3 -o shot.h5")[0] == 0
    )


def test_the_command_gives_what_python_gives(shell, shot):
    expected = simcam.SinglePixelCamera("bernoulli", 0.5).acquire(scenes.load("camera", (24, 32)), seed=3)
    assert shell("recon run shot.h5 --method tv --weight 0.01 -o a.npy")[0] == 0
    assert np.array_equal(np.load("a.npy"), recon.reconstruct(expected, "tv", 0.01).image)
    assert json.loads(shell("simcam info shot.h5 --json")[1]) == expected.info()


@pytest.mark.parametrize("suffix", ["h5", "npy", "png", "TIF"])
@pytest.mark.parametrize("instrument", ["spc", "mri"])
def test_every_image_format_scores_the_same(shell, instrument, suffix):
    shell(f"simcam {instrument} brain --size 48 -o a.h5")
    assert shell(f"recon run a.h5 -o image.{suffix}")[0] == 0
    image = recon.reconstruct("a.h5").image
    for reference, truth in (("a.h5", simcam.load("a.h5").truth), ("brain", scenes.load("brain", 48))):
        expected = recon.psnr(image, truth.image)
        scores = json.loads(shell(f"recon score image.{suffix} {reference} --json")[1])
        assert scores["psnr"] == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("simcam spc camera --ratio 2 -o new.h5", "(0, 1]"),
        ("simcam spc nothing -o new.h5", "shepp-logan"),
        ("simcam spc camera --size big -o new.h5", "192x256"),
        ("simcam spc camera -o shot.h5", "--force"),
        ("simcam spc camera -o no/new.h5", "create it"),
        ("simcam mri brain --sampling odd -o new.h5", "poisson"),
        ("simcam info absent.h5", "absent.h5 does not exist"),
        ("simcam info .", "is a folder"),
        ("recon run shot.h5 -o new.bmp", ".npy"),
        ("recon run shot.h5 --method magic -o new.npy", "wavelet"),
        ("recon run shot.h5 -o shot.h5", "replace the input"),
        ("recon score shot.h5 shot.h5", "simcam-image"),
    ],
)
def test_bad_input_gets_one_line_and_writes_nothing(shell, shot, line, message):
    before = Path("shot.h5").read_bytes()
    status, text = shell(line)
    assert status == 1 and message in text and text.startswith("error: ") and "\n" not in text
    assert [path.name for path in Path().iterdir()] == ["shot.h5"] and Path("shot.h5").read_bytes() == before


def test_run_reports_trust_on_request(shell, shot):
    status, text = shell("recon run shot.h5 --held-out --uncertainty error.npy -o a.npy")
    expected = recon.reconstruct("shot.h5", held_out=True, uncertainty=True)
    assert status == 0 and f"predicted to within {expected.held_out_error:.2%}" in text
    assert np.array_equal(np.load("error.npy"), expected.uncertainty)


def test_force_never_replaces_the_input(shell, shot):
    status, text = shell("recon run shot.h5 --force -o shot.h5")
    assert status == 1 and "different files" in text and simcam.load("shot.h5").kind == "camera"


def test_force_replaces(shell, shot):
    assert shell("simcam mri brain --size 32 --no-truth --force -o shot.h5")[0] == 0
    assert (simcam.load("shot.h5").kind, simcam.load("shot.h5").truth) == ("mri", None)


def test_demo(shell):
    status, text = shell("recon demo --size 64")
    rows = [line.split()[-4:] for line in text.splitlines() if line.lstrip().startswith(("Camera", "MRI"))]
    assert status == 0 and [float(row[3]) > float(row[0]) + 3 for row in rows] == [True, True]
    assert float(next(line for line in text.splitlines() if "Sparse scene" in line).split()[-1]) > 60
    with Image.open("simcam-demo/demo.png") as figure:
        assert np.asarray(figure).std() > 50
    assert shell("recon demo --size 64")[0] == 1


@pytest.mark.parametrize("package", ["simcam", "recon"])
def test_help_loads_no_numerical_library(package):
    run = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", package, "--help"], capture_output=True, text=True
    )
    assert run.returncode == 0 and "Commands" in run.stdout and "numpy" not in run.stderr


def test_a_settings_file_fills_in_what_flags_leave_out(shell):
    Path("bench.toml").write_text("size = [16, 32]\nratio = 0.5\nseed = 4\nideal = true\nread-noise = 9")
    assert shell("simcam spc coins --settings bench.toml --ratio 0.25 -o a.h5")[0] == 0  # 0.25 is the default
    expected = simcam.SinglePixelCamera.ideal(read_noise=9.0).acquire(scenes.load("coins", (16, 32)), seed=4)
    assert np.array_equal(simcam.load("a.h5").readings, expected.readings)
    for line, message in [("acceleraton = 2", "mean 'acceleration'"), ('ideal = "no"', "true or false")]:
        Path("bad.toml").write_text(line)
        status, text = shell("simcam mri brain --settings bad.toml -o b.h5")
        assert status == 1 and message in text and "bad.toml" in text


def test_score_reads_fastmris_own_files(shell):
    with h5py.File("target.h5", "w") as target, h5py.File("prediction.h5", "w") as prediction:
        target["reconstruction_rss"] = np.ones((2, 8, 8))
        target["reconstruction_esc"] = np.full((2, 8, 8), 10.0)
        prediction["reconstruction"] = np.pad(np.full((2, 8, 8), 9.0), [(0, 0), (4, 4), (1, 2)])
    scores = json.loads(shell("recon score prediction.h5 target.h5 --fastmri --json")[1])
    assert scores == pytest.approx({"psnr": 20, "nmse": 0.01, "ssim": (180 + 0.01) / (181 + 0.01)})


@pytest.mark.parametrize(
    "line",
    [
        "simcam import y.csv --patterns p.npy -o y.csv",
        "simcam import y.csv --patterns p.npy -o link.h5",
        "simcam import y.csv --patterns frames/manifest.json -o frames/sequence.h5",
        "simcam import y.csv --trace --patterns pictures --plot pictures/1.png -o a.h5",
        "simcam import k.npy --mask p.npy -o p.npy",
        "simcam import k.npy --trajectory p.npy -o p.npy",
        "simcam spc k.npy -o k.npy",
        "simcam mri k.npy -o k.npy",
        "simcam spc camera --size 4 --patterns p.npy -o p.npy",
        "simcam spc camera --settings s.toml -o s.toml",
        "simcam patterns --size 4 --patterns frames/frames.npy -o frames",
        "recon design --target-psnr 9 --settings s.toml -o s.toml",
        "recon design --target-psnr 9 --scenes k.npy -o k.npy",
        "recon evaluate --settings summary.md -o .",
    ],
)
def test_no_command_replaces_its_own_input(shell, line):
    np.save("p.npy", np.eye(16).reshape(16, 4, 4))
    np.save("k.npy", np.eye(4))
    np.savetxt("y.csv", np.sin(np.arange(16)))
    Path("link.h5").symlink_to("p.npy")
    Path("pictures").mkdir()
    for name in ("s.toml", "summary.md", "pictures/1.png"):
        Path(name).write_text("size = 8")
    simcam.SinglePixelCamera.ideal().export_patterns("frames", 4, "npy")
    before = {path: path.read_bytes() for path in Path().rglob("*.*")}
    status, text = shell(f"{line} --force")
    assert status == 1 and "would replace the input" in text
    assert {path: path.read_bytes() for path in Path().rglob("*.*")} == before


def test_hdf5_is_never_written_under_a_pictures_name(shell, shot):
    for line in ("simcam spc camera", "simcam mri brain", "simcam import shot.h5"):
        assert "not a picture" in shell(f"{line} -o a.PNG")[1]
    with pytest.raises(simcam.InputError, match="not a picture"):
        simcam.load("shot.h5").save("a.tif")
    assert [path.name for path in Path().iterdir()] == ["shot.h5"]
