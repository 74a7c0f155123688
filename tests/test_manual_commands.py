"""Every command in the README and in "Getting started" runs, as typed and in order."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
from PIL import Image
from scipy.linalg import hadamard

import scenes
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
