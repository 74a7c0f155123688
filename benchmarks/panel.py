"""The automatic choice beside an expert who has the truth at hand, and what it costs a faint lesion.

Usage: python -m benchmarks.panel. It rewrites its marked tables in docs/quality.md.
None of these scenes, sizes or seeds was used in developing the choice.
"""

import itertools
import warnings
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from typing import NamedTuple

import numpy as np
from PIL import Image, ImageDraw, ImageFont
from scipy.ndimage import gaussian_filter

import recon
import scenes
import simcam
from simcam import MRIScanner, SinglePixelCamera

from .pages import publish, table

SEED, CAP = 81_000, 45  # beyond the cap, in dB, no difference can be seen
WEIGHTS = 0.002, 0.008, 0.03, 0.1, 0.4, 1.5
EXPERTS = {"method": "wavelet", "frame": "spline"}, {"method": "tv"}, {"method": "l1"}
KINDS = {
    "Photographs": ("coffee", "clock", "hubble"),
    "Lettering and discs": ("lettering", "discs"),
    "Points": ("stars",),
    "Wavelet-sparse scenes": ("db4", "haar"),
}
INSTRUMENTS = "Simulated camera", "A lab's patterns, with nothing stated", "MRI"


class Run(NamedTuple):
    instrument: str
    scene: str
    acquisition: simcam.Acquisition
    truth: np.ndarray

    def score(self, image: np.ndarray) -> float:
        """A lab's gain and offset are unknown, so they are fitted."""
        values, truth = np.abs(image).ravel() if np.iscomplexobj(image) else image.ravel(), self.truth.ravel()
        if self.instrument == INSTRUMENTS[1]:
            design = np.column_stack([values, np.ones(values.size)])
            values = design @ np.linalg.lstsq(design, truth)[0]
        return min(CAP, -10 * np.log10(np.mean((values - truth) ** 2) + 1e-20))


def draw(name: str, side: int) -> np.ndarray:
    rng, count = np.random.default_rng(SEED), side**2 // 80
    if name in ("db4", "haar", "stars"):
        return scenes.sparse(count, side, basis="pixel" if name == "stars" else name, seed=SEED).image
    if name not in ("lettering", "discs"):
        return scenes.load(name, side).image
    pen = ImageDraw.Draw(canvas := Image.new("L", (side, side)))
    if name == "lettering":
        pen.fontmode = "1"
        pen.text(
            (side / 2, side / 2), "R5", 255, ImageFont.load_default(0.6 * side), "mm", stroke_width=side // 40
        )
    for row, col, size in rng.uniform([0.2, 0.2, 0.05], [0.8, 0.8, 0.18], (6 * (name == "discs"), 3)) * side:
        pen.ellipse((col - size, row - size, col + size, row + size), int(rng.integers(80, 256)))
    return np.asarray(canvas) / 255


def runs(name: str) -> Iterator[Run]:
    rng, image = np.random.default_rng(SEED), draw(name, 96)
    for family, ratio, flux in itertools.product(("hadamard", "scrambled-hadamard"), (0.15, 0.5), (0, 3e11)):
        build = SinglePixelCamera if flux else SinglePixelCamera.ideal
        camera = build(family, ratio, **({"photon_flux": flux} if flux else {}))
        yield Run(INSTRUMENTS[0], name, camera.acquire(image, SEED), image)
    small, noise = draw(name, 48), rng.normal(size=(800, 48, 48))
    for patterns, level in itertools.product(
        (noise > 0, gaussian_filter(noise, (0, 1, 1)) ** 2), (0.01, 0.15)
    ):
        values = np.tensordot(patterns, small, 2)
        values += rng.normal(0, level * 48 * small.std() * patterns.std(), len(values))
        yield Run(INSTRUMENTS[1], name, simcam.from_readings(values, patterns), small)
    inside = np.pad(draw(name, 64), 16)
    for sampling, (coils, level) in itertools.product(("poisson", "spiral"), ((1, 0.005), (6, 0.04))):
        scan = MRIScanner(sampling, 3, coils, noise=level).acquire(inside, SEED)
        yield Run(INSTRUMENTS[2], name, scan, np.abs(scan.truth.image))


def shortfalls(name: str) -> list[tuple[str, str, float, float]]:
    """For each run of one scene, how far `wavelet` and `nonlocal` fall below the expert."""
    warnings.simplefilter("ignore")
    found = []
    for run in runs(name):
        results = [
            recon.reconstruct(run.acquisition, method, threads=1) for method in ("wavelet", "nonlocal")
        ]
        settings = {"corrections": results[0].corrections, "max_iterations": 199, "threads": 1}
        best = run.score(recon.reconstruct(run.acquisition, "linear", **settings).image)
        for expert, weight in itertools.product(EXPERTS, WEIGHTS):
            if best < CAP:
                image = recon.reconstruct(run.acquisition, weight=weight, **expert, **settings).image
                best = max(best, run.score(image))
        found.append((run.instrument, name, *(best - run.score(result.image) for result in results)))
    return found


def panel_table() -> str:
    with ProcessPoolExecutor() as pool:
        found = list(itertools.chain(*pool.map(shortfalls, itertools.chain(*KINDS.values()))))
    rows = []
    for title, names in ({each: (each,) for each in INSTRUMENTS} | KINDS).items():
        short = np.array([each[2:] for each in found if each[0] in names or each[1] in names])
        figures = (f"{-own.mean():+.2f} dB, {np.count_nonzero(own > 3)}" for own in short.T)
        rows.append([title, str(len(short)), *figures])
    return table(["Runs", "Count", "`wavelet`", "`nonlocal`"], rows)


def lesion_contrast(options: dict, acceleration: int) -> float:
    """The share that is left of a 3×3 spot, a tenth of white above the white matter, over eight scans."""
    brain, shares = scenes.load("brain", 128).image, []
    places = np.argwhere(gaussian_filter(brain, 3) > 0.65)
    for seed, (row, col) in enumerate(np.random.default_rng(SEED).choice(places, 8), SEED):
        spot, scanner = np.zeros_like(brain), MRIScanner("poisson", acceleration, 8, noise=0.05)
        spot[row - 1 : row + 2, col - 1 : col + 2] = 0.1
        scans = [scanner.acquire(image, seed) for image in (brain + spot, brain)]
        images = [np.abs(recon.reconstruct(scan, **options).image) for scan in scans]
        shares.append(np.subtract(*images)[spot > 0].mean() / 0.1)
    return float(np.mean(shares))


def lesion_table() -> str:
    settings = {"The default": {}, "With `noise` set to 0": {"corrections": {"noise": 0}}}
    rows = [
        [title, *(f"{100 * lesion_contrast(options, acceleration):.0f} %" for acceleration in (1, 4))]
        for title, options in settings.items()
    ]
    return table(["Contrast that is kept", "All of k-space", "A quarter of it"], rows)


def main() -> None:
    warnings.simplefilter("ignore")
    publish("quality.md", "lesion", lesion_table())
    publish("quality.md", "panel", panel_table())


if __name__ == "__main__":
    main()
