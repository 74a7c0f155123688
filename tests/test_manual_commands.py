"""Every command in the README and in "Getting started" runs, as typed and in order."""

import csv
import os
import re
import runpy
import shutil
import subprocess
import sys
import warnings
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from scipy.linalg import hadamard

import recon
import scenes
import simcam
from benchmarks import real_data
from tests.simcam.formats.mri.raw_files import block, object_kspace, protocol, write_twix
from tests.test_docs import ROOT, examples

README = (ROOT / "README.md").read_text("utf-8")
INSTALLED = os.pathsep.join([str(Path(sys.executable).parent), os.defpath])


def commands(text):
    return "".join(
        re.findall(r"^```(?:sh)?\n(.*?)^```", re.sub(r"(?ms)^```python\n.*?^```", "", text), re.S | re.M)
    )


def users_files(folder):
    """What the README takes a reader to have."""
    (folder / "mine.py").write_text(examples(README)[0].partition("\nscene =")[0])
    columns = np.arange(-64, 64)
    np.save(folder / "mask.npy", np.tile((columns % 3 == 0) | (abs(columns) < 12), (128, 1)))
    (folder / "photos").mkdir()
    for name in "coins", "moon":
        Image.fromarray((255 * scenes.load(name, 96).image).astype("u1")).save(folder / f"photos/{name}.png")
    scene = scenes.load("camera", 32).image.ravel()
    lit = (hadamard(1024) > 0) @ scene
    trace = np.pad(np.repeat(np.c_[lit, scene.sum() - lit].ravel(), 8), 200) / 500
    trace += np.random.default_rng(0).normal(0, 1e-4, trace.size)
    np.savetxt(
        folder / "scope.csv", np.c_[np.arange(trace.size) / 1e5, trace], "%.6f", ",", header="TIME,CH1"
    )
    kspace = object_kspace((32, 32))
    blocks = [
        block(kspace[..., j], Lin=j, Sli=k, position=(0, 0, 4 * k)) for k in range(8) for j in range(32)
    ]
    write_twix(folder / "meas.dat", (protocol(32, 32), blocks))


def run(script, folder, path):
    # The browser is a program that does nothing, and `make test` must not start these tests again.
    environment = os.environ | {
        "PATH": path,
        "BROWSER": "true",
        "PYTEST_ADDOPTS": "--help",
        "TMPDIR": str(folder),
    }
    done = subprocess.run(
        ["bash", "-exc", script], cwd=folder, env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0 and "warning:" not in done.stderr, done.stderr[-2000:]


def is_made():
    """Whether make has set up its .venv, and would install nothing more."""
    return shutil.which("make") and not subprocess.run(["make", "-q", ".venv/.test"], cwd=ROOT).returncode


def test_the_readme(tmp_path):
    users_files(tmp_path)
    if is_made():
        for name in "Makefile", "pyproject.toml", ".venv":
            (tmp_path / name).symlink_to(ROOT / name)
        run(commands(README), tmp_path, os.defpath)
    else:
        run(re.sub(r"(?m)^(make|source) .*", "", "recon demo\n" + commands(README)), tmp_path, INSTALLED)
    made = {each.name for each in tmp_path.iterdir()}
    assert {"simcam-demo", "study", "train.h5", "image.png", "volume.nii.gz"} <= made


def test_getting_started(tmp_path):
    run(commands((ROOT / "docs/getting-started.md").read_text("utf-8")), tmp_path, INSTALLED)
    assert (tmp_path / "image.png").exists() and (tmp_path / "scan.h5").exists()


@pytest.mark.real_data
def test_the_manuals_study_on_real_scans(tmp_path):
    """Its scores are those made by hand."""
    users_files(tmp_path)
    (tmp_path / "scans").mkdir()
    (raw,) = (real_data.FOLDER / "mri/brain16_siemens").glob("*.dat")
    shutil.copy(raw, tmp_path / "scans/a.dat")
    brain = simcam.load(next((real_data.FOLDER / "mri/brain8_full").glob("*.cfl"))).kspace()
    simcam.from_kspace(brain[:, 51:179, 26:154]).export(tmp_path / "scans/b.h5", "fastmri")
    np.save(tmp_path / "thirds.npy", np.load(tmp_path / "mask.npy")[0])
    section = (ROOT / "docs/evaluation.md").read_text("utf-8").partition("## Studies on measured data")[2]
    run(commands(section.partition("\n## ")[0]), tmp_path, INSTALLED)
    rows = list(csv.DictReader((tmp_path / "study/results.csv").read_text("utf-8").splitlines()))
    assert len(rows) == 2 * 3 * 3 and (tmp_path / "study/comparison.pdf").exists()
    solve = runpy.run_path(tmp_path / "mine.py")["solve"]
    for row in rows[::2]:
        given = (
            ("poisson", float(row["acceleration"]))
            if row["sampling"] == "poisson"
            else (tmp_path / "thirds.npy",)
        )
        scan = simcam.load(tmp_path / "scans" / row["scene"]).undersample(*given)
        with warnings.catch_warnings(action="ignore", category=recon.MisfitWarning):
            image = (
                solve(scan)
                if row["method"] == "solve"
                else recon.reconstruct(scan, row["method"], corrections=False)
            )
        assert float(row["psnr"]) == pytest.approx(recon.psnr(image, scan.truth.image), abs=0.01)
