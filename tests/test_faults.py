"""Whole processes under a memory cap, a full disk and a kill."""

import os
import signal
import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest

import simcam

resource = pytest.importorskip("resource")
ENVIRONMENT = os.environ | {"PYTHONPATH": str(Path(__file__).parents[1]), "OPENBLAS_NUM_THREADS": "1"}


def run(line, folder, limit, amount):
    return subprocess.run(
        [sys.executable, "-m", *line.split()],
        cwd=folder,
        env=ENVIRONMENT,
        capture_output=True,
        text=True,
        preexec_fn=lambda: resource.setrlimit(limit, (amount, amount)),
    )


@pytest.fixture
def folder(tmp_path):
    simcam.SinglePixelCamera.ideal().acquire(np.ones((8, 8))).save(tmp_path / "shot.h5")
    return tmp_path


def declare_terabytes(folder):
    (folder / "huge.h5").write_bytes((folder / "shot.h5").read_bytes())
    with h5py.File(folder / "huge.h5", "r+") as file:
        del file["readings/values"]
        file.create_dataset("readings/values", (2**40,), "f8", chunks=(1024,))
    (folder / "long.h5").write_bytes((folder / "shot.h5").read_bytes())
    with h5py.File(folder / "long.h5", "r+") as file:
        del file["readings/values"]
        file.create_dataset("readings/values", (4 * 10**7,), "f8", chunks=(1024,))
    with h5py.File(folder / "fastmri.h5", "w") as file:
        file.create_dataset("kspace", (1, 100, 16000, 16000), "c8", chunks=(1, 1, 64, 64))
    with (folder / "huge.npy").open("wb") as file:
        np.lib.format.write_array_header_1_0(
            file, {"descr": "<f8", "fortran_order": False, "shape": (2**20, 2**20)}
        )
    (folder / "huge.hdr").write_text("# Dimensions\n100000 100000 1 32\n")
    (folder / "huge.cfl").write_bytes(bytes(8))


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("simcam info huge.h5", "huge.h5"),
        ("simcam info long.h5", "declares 40,000,000"),
        ("simcam spc camera --size 16000 --device none -o a.h5", "GiB are available"),
        ("simcam mri brain --size 3000 --coils 1 -o a.h5", "GiB are available"),
        ("recon run fastmri.h5 -o a.npy", "GiB"),
        ("recon run huge.cfl -o a.npy", "huge"),
        ("simcam import huge.npy -o a.h5", "huge.npy"),
        ("simcam spc huge.npy -o a.h5", "huge.npy"),
        ("simcam spc camera --size 1024 --patterns gaussian -o a.h5", "GiB"),
        ("simcam spc camera --size 1024 --patterns bernoulli -o a.h5", "GiB"),
        ("simcam spc shepp-logan --size 100000 -o a.h5", "16384"),
        ("simcam mri brain --slices 60000 --coils 64 -o a.h5", "GiB"),
        ("simcam mri brain --size 4096 --coils 128 -o a.h5", "GiB"),
    ],
)
def test_what_cannot_fit_is_refused_before_it_is_allocated(folder, line, message):
    declare_terabytes(folder)
    ended = run(line, folder, resource.RLIMIT_DATA, 2**30)
    assert ended.returncode == 1 and message in ended.stderr
    assert "Traceback" not in ended.stderr and "out of memory" not in ended.stderr


@pytest.mark.parametrize(
    ("line", "output"),
    [
        ("simcam spc camera --size 64 --force -o", "old.h5"),
        ("simcam mri brain --slices 4 --force -o", "old.h5"),
        ("simcam export large.h5 --force -o", "old.mrd"),
        *(
            ("recon run large.h5 --method linear --force -o", f"old.{kind}")
            for kind in ("h5", "npy", "png", "tif", "cfl", "nii")
        ),
    ],
)
def test_a_full_disk_leaves_the_old_file_and_nothing_else(folder, line, output, rng):
    simcam.from_kspace(rng.random((96, 96))).save(folder / "large.h5")
    (folder / output).write_bytes(b"precious")
    before = sorted(folder.iterdir())
    ended = run(f"{line} {output}", folder, resource.RLIMIT_FSIZE, 4000)
    assert ended.returncode == 1 and "cannot write old." in ended.stderr and "Traceback" not in ended.stderr
    assert sorted(folder.iterdir()) == before and (folder / output).read_bytes() == b"precious"


def test_a_kill_during_a_write_leaves_the_old_file(folder):
    script = (
        "import os, signal, h5py, numpy, simcam\n"
        "h5py.Group.create_dataset = lambda *_, **__: os.kill(os.getpid(), signal.SIGKILL)\n"
        "simcam.from_kspace(numpy.ones((4, 4))).save('shot.h5', overwrite=True)"
    )
    before = (folder / "shot.h5").read_bytes()
    assert (
        subprocess.run([sys.executable, "-c", script], cwd=folder, env=ENVIRONMENT).returncode
        == -signal.SIGKILL
    )
    assert (folder / "shot.h5").read_bytes() == before
    assert [path.suffix for path in folder.iterdir() if path.name != "shot.h5"] == [".partial"]


def test_a_file_that_another_program_holds_open_is_not_called_damaged(folder):
    with h5py.File(folder / "shot.h5", "r+"):
        ended = run("simcam info shot.h5", folder, resource.RLIMIT_CORE, 0)
    assert ended.returncode == 1 and "open in another program" in ended.stderr


def test_an_empty_setting_and_an_oversize_sequence_are_refused_at_once(shell, tmp_path):
    (tmp_path / "bench.toml").write_text('patterns = ""\n')
    for line, message in (
        ("simcam spc camera --settings bench.toml -o a.h5", "patterns in bench.toml is empty"),
        ("simcam export-sequence --size 16384 --sampling spiral -o a.seq", "the sequence would need"),
    ):
        status, text = shell(line)
        assert status == 1 and message in text
