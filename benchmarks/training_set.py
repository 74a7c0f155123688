"""`recon dataset` as a user runs it, on a folder of pictures: its time, and the memory of all its processes.

python -m benchmarks.training_set
"""

import shutil
import sys
import tempfile
from pathlib import Path

import numpy as np
from PIL import Image

import scenes
from scenes.bundled import PHOTOGRAPHS

from .pages import DETAILS, publish, table
from .processes import watch

SIDE = 96  # as in STL-10, on which single-pixel networks are usually trained
CASES = (
    ("Camera, `hadamard`", 10_000, ""),
    ("The same, with ten times the pictures", 100_000, ""),
    ("Camera, `bernoulli`", 10_000, "--patterns bernoulli"),
    ("MRI, `poisson`", 10_000, "--sampling poisson"),
    ("MRI, `golden-angle`", 10_000, "--sampling golden-angle"),
)


def write_pictures(folder: Path, count: int) -> None:
    """Each is a different crop of a bundled photograph."""
    folder.mkdir()
    rng = np.random.default_rng(0)
    wholes = [np.round(255 * scenes.load(name, 256).image).astype(np.uint8) for name in PHOTOGRAPHS]
    for index, (top, left) in enumerate(rng.integers(0, 256 - SIDE, (count, 2))):
        crop = wholes[index % len(wholes)][top : top + SIDE, left : left + SIDE]
        Image.fromarray(crop).save(folder / f"{index:06}.png", compress_level=1)


def main() -> None:
    rows = []
    with tempfile.TemporaryDirectory() as name:
        home = Path(name)
        for count in {64, *(count for _, count, _ in CASES)}:
            write_pictures(home / str(count), count)
        for title, count, flags in CASES:
            for pictures in (64, count):  # the first run compiles the kernels
                (home / "set").mkdir()
                words = [
                    home / str(pictures),
                    "--size",
                    "64",
                    *flags.split(),
                    "-o",
                    home / "set" / "train.h5",
                ]
                run = watch([sys.executable, "-m", "recon", "dataset", *words])
                size = (home / "set" / "train.h5").stat().st_size
                shutil.rmtree(home / "set")
            figures = run.seconds, run.together / 1e6, max(run.parent, run.worker) / 1e6, size / 1e6
            rows.append([title, f"{count:,}", *(f"{each:,.0f}" for each in figures)])
            print(*rows[-1], file=sys.stderr)
    header = ["Instrument", "Examples", "Seconds", "All processes (MB)", "The largest (MB)", "File (MB)"]
    publish(DETAILS, "training set", table(header, rows))


if __name__ == "__main__":
    main()
