"""A sweep and a training set from 200 files of fastMRI's shape: time, memory, resuming and Dask.

python -m benchmarks.real_studies
"""

import csv
import os
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import h5py

import scenes
from simcam import MRIScanner

from .pages import DETAILS, publish, table
from .processes import watch

N_FILES, SLICES, WHOLE = 200, 2, 16  # most files are short, to save time; a brain of fastMRI has 16 slices
N_WHOLE = 4
STOPPED_AFTER = 45  # seconds
SAMPLING = ["--sampling", "fastmri-equispaced"]
ON_DASK = """
import sys, distributed, recon.cli
if __name__ == "__main__":
    with distributed.LocalCluster(n_workers=2, threads_per_worker=1, dashboard_address=None) as cluster:
        sys.argv += ["--scheduler", cluster.scheduler_address]
        recon.cli.main()
"""


def write_scans(folder: Path) -> None:
    """Files of one length are hard links to one, which costs the reader no less."""
    folder.mkdir()
    brain = scenes.load("brain", 320)
    for slices, numbers in (WHOLE, range(N_WHOLE)), (SLICES, range(N_WHOLE, N_FILES)):
        first, *others = (folder / f"file{number:03}.h5" for number in numbers)
        MRIScanner("lines", 1, 16, oversampling=2, slices=slices, fineness=1).acquire(brain).export(
            first, "fastmri"
        )
        for other in others:
            os.link(first, other)


def stop_early(command: list) -> None:
    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as process:
        time.sleep(STOPPED_AFTER)
        process.send_signal(signal.SIGINT)


def main() -> None:
    rows = []
    with tempfile.TemporaryDirectory() as name:
        scans, out, script = Path(name) / "scans", Path(name) / "out", Path(name) / "on_dask.py"
        write_scans(scans)
        script.write_text(ON_DASK)
        jobs = {
            "`recon evaluate`": [
                "evaluate",
                "--acquisitions",
                scans,
                "--accelerations",
                "4",
                "--methods",
                "wavelet",
                "-o",
                out,
            ],
            "`recon dataset`": ["dataset", scans, "-o", out / "train.h5"],
        }
        for title, words in jobs.items():
            found, local = [], [sys.executable, "-m", "recon", *words, *SAMPLING]
            for how in "Two workers", f"Stopped after {STOPPED_AFTER} s, and resumed on Dask":
                out.mkdir()
                if found:
                    stop_early(local)
                run = watch([sys.executable, script, *words, *SAMPLING] if found else local)
                found.append(outcome(out))
                shutil.rmtree(out)
                rows.append([title, how, f"{run.seconds:.0f}", f"{run.together / 1e6:,.0f}"])
                print(*rows[-1], file=sys.stderr)
            assert found[0] == found[1], "the resumed work differs"
    publish(DETAILS, "real studies", table(["Command", "How", "Seconds", "All processes (MB)"], rows))


def outcome(folder: Path) -> list:
    if (folder / "train.h5").exists():
        with h5py.File(folder / "train.h5") as file:
            return [abs(each).sum() for each in file["truth"]]
    with (folder / "results.csv").open(encoding="utf-8") as lines:
        return [(row["scene"], row["psnr"]) for row in csv.DictReader(lines)]


if __name__ == "__main__":
    main()
