"""The quality, time and memory of a head in three dimensions, each as a whole command.

Usage: python -m benchmarks.volumes. It rewrites its table in docs/benchmarks.md.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np

import recon
import scenes
from simcam import MRIScanner

from .pages import publish, table
from .processes import watch
from .real_data import ABSENT, FOLDER

JOBS = {
    "Cartesian, 96³": (96, MRIScanner("poisson", 6, fineness=1)),
    "Stack of stars, 96³": (96, MRIScanner("stack-of-stars", 3, oversampling=2, fineness=1)),
    "Kooshball, 96³": (96, MRIScanner("kooshball", 3, oversampling=2, fineness=1)),
    "Kooshball, 192³": (192, MRIScanner("kooshball", 3, oversampling=2, fineness=1)),
}


def row(name: str, folder: Path) -> list[str]:
    side, scanner = JOBS[name]
    head = scenes.load_volume(FOLDER / "scenes" / "colin27.nii.gz", (side - 8,) * 3, normalize=True)
    head = scenes.Volume(np.pad(head.image, 4))
    scanner.acquire(head).save(folder / "scan.h5", overwrite=True)
    cells = []
    for method in ("linear", "wavelet"):
        options = ["--method", method, "-o", folder / "image.npy", "--force"]
        run = watch([sys.executable, "-m", "recon", "run", folder / "scan.h5", *options])
        cells.append(f"{recon.psnr(np.load(folder / 'image.npy'), head):.1f}")
    return [name, *cells, f"{run.seconds:.0f}", f"{run.parent / 1e9:.2f}"]


def main() -> None:
    if not FOLDER.is_dir():
        sys.exit(ABSENT)
    with tempfile.TemporaryDirectory() as folder:
        rows = [row(name, Path(folder)) for name in JOBS]
    publish(
        "benchmarks.md",
        "volumes",
        table(["Scan", "`linear` (dB)", "`wavelet` (dB)", "Seconds", "Peak GB"], rows),
    )


if __name__ == "__main__":
    main()
