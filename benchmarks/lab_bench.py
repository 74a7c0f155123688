"""The camera as labs build it: the cost of known optics, few photons, and an adaptive scan.

python -m benchmarks.lab_bench [optics|photons|adaptive]
"""

import contextlib
import io
import runpy
import sys
import tempfile
import time
import tracemalloc
import warnings
from dataclasses import replace

import numpy as np

import recon
import scenes
from simcam import SinglePixelCamera

from .pages import DOCS, publish, table

SCENES = (
    "motorcycle",
    "immunohistochemistry",
    "clock",
    "cell",
    "page",
    "gravel",
)  # none was used to develop these methods
FIRST_SEED = 910_000
PHOTONS = (1, 3, 10, 30, 100, 300, 1000, 3000, 10_000)
BENCHES = {
    "`hadamard` in pairs": {},
    "`hadamard`, single frames": {"complementary": False},
    "`scrambled-hadamard`": {"patterns": "scrambled-hadamard"},
    "`bernoulli`, single frames": {"patterns": "bernoulli", "complementary": False},
    "`fourier`": {"patterns": "fourier"},
    "`speckle`": {"patterns": "speckle"},
    "`raster`, complete": {"patterns": "raster", "ratio": 1},
    'The same, with `units="photons"`': {"patterns": "raster", "ratio": 1, "units": "photons"},
}


def optics() -> None:
    steps = np.arange(256) - 127.5
    beam = np.exp(-2 * np.add.outer(steps**2, steps**2) / (0.7 * 256) ** 2)
    measured = np.exp(-np.hypot(*(np.indices((15, 15)) - 7))) * np.random.default_rng(0).uniform(
        0.9, 1.1, (15, 15)
    )
    cases = {
        "None": {},
        "A beam": {"illumination": beam},
        "A beam and a blur of 1 pixel": {"illumination": beam, "blur": 1.0},
        "A beam and a blur of 3 pixels": {"illumination": beam, "blur": 3.0},
        "A beam and a measured kernel of 15×15": {"illumination": beam, "blur": measured},
    }
    shot, found = SinglePixelCamera(defocus=1, beam_radius=0.7).acquire(scenes.load("astronaut", 256)), []
    for corrections in cases.values():
        times: list[float] = []

        def solve(threads=None, given=corrections, times=times) -> None:
            options = {"frame": "spline", "tolerance": 1e-9, "max_iterations": 200}
            recon.reconstruct(
                shot,
                weight=0.01,
                corrections=given,
                threads=threads,
                callback=lambda *_: times.append(time.perf_counter()),
                **options,
            )

        each = []
        for threads in None, 1:
            times.clear()
            for _ in range(5):
                solve(threads)
            each.append(np.median(np.diff(times)))
        tracemalloc.start()
        solve()
        found.append((np.array(each), tracemalloc.get_traced_memory()[1] / 1e6))
        tracemalloc.stop()
    rows = [
        [
            title,
            f"{1e3 * each[0]:.2f}",
            *(f"{ratio:.2f}" for ratio in each / found[0][0]),
            f"{peak - found[0][1]:.1f}",
        ]
        for title, (each, peak) in zip(cases, found, strict=True)
    ]
    publish(
        "quality.md",
        "known optics",
        table(["Optics", "An iteration (ms)", "Ratio", "Ratio on one thread", "Added memory (MB)"], rows),
    )


def gain_over_flat(settings: dict, name: str, size: int, photons: float, seed: int) -> float:
    """The flat image is as bright as their total says."""
    scene = scenes.load(name, size).image
    units = (settings := dict(settings)).pop("units", "arbitrary")
    run = SinglePixelCamera.ideal(**settings).acquire(scene, seed)
    gain = photons / run.readings.mean()
    counts = np.random.default_rng([seed, photons]).poisson(gain * run.readings)
    image = recon.reconstruct(replace(run, readings=counts, gain=gain * run.gain, noise=None, units=units))
    flat = np.full_like(scene, scene.mean() * counts.mean() / photons)
    return recon.psnr(image, scene) - recon.psnr(flat, scene)


def photons() -> None:
    rows, runs = [], [(name, size) for name in SCENES for size in (32, 64)]
    for number, (title, settings) in enumerate(BENCHES.items()):
        first = FIRST_SEED + 100 * number
        gains = np.array(
            [
                [gain_over_flat(settings, *run, count, first + at) for count in PHOTONS]
                for at, run in enumerate(runs)
            ]
        )
        means = [f"{round(each, 1) + 0:.1f}" for each in gains.mean(axis=0)]
        rows.append([title, *means, str(np.sum(gains < -0.1)), f"{round(gains.min(), 1) + 0:.1f}"])
    publish(
        "quality.md",
        "few photons",
        table(["Patterns", *(f"{each:,}" for each in PHOTONS), "Below flat", "Worst"], rows),
    )


def adaptive() -> None:
    with (
        tempfile.TemporaryDirectory() as folder,
        contextlib.chdir(folder),
        contextlib.redirect_stdout(io.StringIO()),
    ):
        scan = runpy.run_path(str(DOCS / "gallery" / "adaptive.py"))["adaptive_scan"]
    rows = []
    for name in SCENES:
        run, _ = scan(scene := scenes.load(name, 64))
        fixed = SinglePixelCamera(ratio=run.ratio).acquire(scene, FIRST_SEED)
        before, after = (recon.psnr(recon.reconstruct(each), scene) for each in (fixed, run))
        rows.append(
            [f"`{name}`", f"{run.ratio:.2f}", f"{before:.1f}", f"{after:.1f}", f"{after - before:+.1f}"]
        )
    publish(
        "quality.md", "adaptive scan", table(["Scene", "Ratio", "Fixed (dB)", "Adaptive (dB)", "Gain"], rows)
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore", recon.MisfitWarning)
    for section in optics, photons, adaptive:
        if sys.argv[1:] in ([], [section.__name__]):
            section()
