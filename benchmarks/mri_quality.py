"""Default reconstructions of the wrapped scan, beside BART's best.

Usage: python -m benchmarks.mri_quality. It rewrites its marked table in docs/quality.md.
"""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

import recon
from simcam.formats.mri.cfl import read_cfl

from .mri_cases import WrappedScan
from .pages import publish, table
from .real_data import ABSENT, FOLDER

BART_WEIGHTS = (0.002, 0.004, 0.008, 0.016)


def bart_with_two_maps(case: WrappedScan) -> float:
    """The best score of a sweep of weights, with the sets combined by root sum of squares."""
    with tempfile.TemporaryDirectory() as folder:

        def bart(command: str) -> None:
            subprocess.run(["bart", *command.split()], check=True, capture_output=True, cwd=folder)

        case.acquisition().export(Path(folder, "kspace.cfl"))
        bart("ecalib -m2 kspace maps")
        scores = []
        for weight in BART_WEIGHTS:
            bart(f"pics -S -i 100 -R W:3:0:{weight} kspace maps image")
            image = np.linalg.norm(read_cfl(Path(folder, "image.cfl")).squeeze(), axis=-1)
            # BART's image is a pixel off along an odd side, which is not held against it.
            scores += [case.score(np.roll(image, shift, axis=1)) for shift in (-1, 0, 1)]
        return max(scores)


def main() -> None:
    if not FOLDER.is_dir():
        sys.exit(ABSENT)
    rows = []
    for sampling in ("equispaced", "lines"):
        case = WrappedScan(sampling)
        ours = [
            case.score(recon.reconstruct(case.acquisition(), method).image)
            for method in ("linear", "wavelet")
        ]
        rows.append([f"3× `{sampling}`", *(f"{each:.2f}" for each in (*ours, bart_with_two_maps(case)))])
    publish(
        "quality.md",
        "wrapped",
        table(["Sampling", "`linear`", "`wavelet`", "BART with two maps, tuned"], rows),
    )


if __name__ == "__main__":
    main()
