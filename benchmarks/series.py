"""Series and spectra, together and apart: quality on real data, then memory and time at length.

Usage: python -m benchmarks.series. It rewrites the marked tables in docs/quality.md and benchmarks/README.md.
"""

import resource
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np

import recon
import scenes
import simcam

from .pages import DETAILS, publish, table
from .real_data import ABSENT, FOLDER
from .series_cases import BART, Clip, Cube, RealSeries, RealVideo

PHOTOGRAPHS = ("astronaut", "chelsea", "coffee", "immunohistochemistry", "rocket")
LONG = (("video", 100), ("video", 1000), ("bands", 100), ("bands", 1000), ("coils", 25))
TITLES = {"video": "frames of 128² video", "bands": "bands at 128²", "coils": "frames of 16 coils at 256²"}


class Photograph:
    def __init__(self, name: str) -> None:
        self.image = scenes.load(name, 128, colour=True).image

    def acquisition(self) -> simcam.Acquisition:
        return simcam.SinglePixelCamera().acquire(self.image)

    def score(self, image: np.ndarray) -> float:
        return recon.psnr(image, self.image)


def scores(*cases: RealSeries | RealVideo | Clip | Cube | Photograph, digits: int = 2) -> list[str]:
    def mean(method: str, joint: bool) -> float:
        results = [
            recon.reconstruct(case.acquisition(), method, joint=joint, window=getattr(case, "window", None))
            for case in cases
        ]
        return np.mean([case.score(result.image) for case, result in zip(cases, results, strict=True)])

    return [
        f"{mean(*choice):.{digits}f}"
        for choice in (("wavelet", False), ("wavelet", True), ("nonlocal", True))
    ]


def quality_table() -> str:
    rows = [[f"`{name}`", *scores(RealSeries(name)), f"{best:.2f}"] for name, best in BART.items()]
    rows += [
        [f"Real video, {name} (error)", *scores(RealVideo(name), digits=3), ""] for name in ("hand", "car")
    ]
    rows += [[f"Simulated video, `{name}`", *scores(Clip(name)), ""] for name in ("drop", "traffic")]
    rows += [[f"Cube, {flux:.0e} photons a second", *scores(Cube(flux)), ""] for flux in (2e13, 2e11, 2e10)]
    rows.append(["Five colour photographs", *scores(*map(Photograph, PHOTOGRAPHS)), ""])
    return table(["Case", "Each image alone", "`wavelet`", "`nonlocal`", "BART, tuned"], rows)


def save_long(kind: str, count: int, path: Path) -> None:
    if kind == "bands":
        spectra = 0.5 + 0.5 * np.cos(np.outer([1, 2, 3], np.linspace(0, 3, count)))
        acquisition = simcam.SinglePixelCamera().acquire(
            scenes.load("astronaut", 128, colour=True).image @ spectra / 3
        )
    elif kind == "video":
        video = scenes.load_video("moving-objects", 128, frames=count)
        acquisition = simcam.SinglePixelCamera("hadamard", 0.1).film(video)
    else:
        video = np.pad(scenes.load("brain", 224).image, 16) * np.linspace(0.5, 1, count)[:, None, None]
        acquisition = simcam.MRIScanner("lines", 4, 16, fineness=1).film(video)
    acquisition.save(path, overwrite=True)


def cost(path: Path) -> tuple[float, float]:
    seconds = recon.reconstruct(path).seconds
    return seconds, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e9


def length_table() -> str:
    rows = []
    with (
        tempfile.TemporaryDirectory() as folder,
        ProcessPoolExecutor(1, get_context("forkserver"), max_tasks_per_child=1) as pool,
    ):
        for kind, count in LONG:
            pool.submit(save_long, kind, count, Path(folder, "long.h5")).result()
            seconds, gigabytes = pool.submit(cost, Path(folder, "long.h5")).result()
            rows.append([f"{count:,} {TITLES[kind]}", f"{seconds:.1f}", f"{gigabytes:.2f}"])
    return table(["Series", "Seconds", "Peak memory (GB)"], rows)


def main() -> None:
    if not FOLDER.is_dir():
        sys.exit(ABSENT)
    publish("quality.md", "series", quality_table())
    publish(DETAILS, "length", length_table())


if __name__ == "__main__":
    main()
