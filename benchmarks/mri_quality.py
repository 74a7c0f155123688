"""Default reconstructions of the wrapped scan, beside BART's best where it is installed.

python -m benchmarks.mri_quality
"""

import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

import recon
from simcam.formats.mri.cfl import read_cfl

from .mri_cases import WrappedScan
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
    cases = {f"wrapped, {sampling}": WrappedScan(sampling) for sampling in ("equispaced", "lines")}
    print("| Case | `linear` | Default | Iterations | BART |\n|---|---|---|---|---|")
    for name, case in cases.items():
        linear, result = (recon.reconstruct(case.acquisition(), method) for method in ("linear", "wavelet"))
        peer = f"{bart_with_two_maps(case):.2f}" if shutil.which("bart") else ""
        scores = " | ".join(f"{case.score(each.image):.2f}" for each in (linear, result))
        print(f"| {name} | {scores} | {len(result.history)} | {peer} |", flush=True)


if __name__ == "__main__":
    main()
