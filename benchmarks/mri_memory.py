"""Peak memory and time of `recon run` on a 64-slice, 16-coil, 320 × 320 file. It needs 1 GB of disk.

python -m benchmarks.mri_memory [fastmri|ismrmrd|cfl|simcam]
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import recon
import scenes
import simcam
from simcam.mri.stack import MRIStack

SLICES, COILS, SIDE = 64, 16, 320


def main(form: str = "fastmri") -> None:
    scan = simcam.MRIScanner("equispaced", 4, COILS, fineness=1).acquire(scenes.load("brain", SIDE))
    stack = MRIStack(read=scan.part, n_slices=SLICES)
    with tempfile.TemporaryDirectory() as folder:
        path, output = Path(folder, "scan.cfl" if form == "cfl" else "scan.h5"), Path(folder, "image.npy")
        stack.save(path) if form == "simcam" else stack.export(path, form)
        started = time.perf_counter()
        process = subprocess.Popen([sys.executable, "-m", "recon", "run", path, "-o", output])
        _, status, usage = os.wait4(process.pid, 0)
        if status:
            sys.exit("recon run failed")
        print(
            f"{form}: {path.stat().st_size / 1e6:.0f} MB on disk, "
            f"peak {usage.ru_maxrss / (1e6 if sys.platform == 'darwin' else 1e6 / 1024):.0f} MB, "
            f"{time.perf_counter() - started:.0f} s ({usage.ru_utime + usage.ru_stime:.0f} s of CPU), "
            f"last slice {recon.psnr(np.load(output)[-1], scan.truth.image):.1f} dB"
        )


if __name__ == "__main__":
    main(*sys.argv[1:])
