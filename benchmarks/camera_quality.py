"""PSNR of the default method for each order, family and disturbance, over eight scenes at 128².

Usage: python -m benchmarks.camera_quality. It rewrites its marked tables in docs/quality.md.
"""

from dataclasses import replace

import numpy as np

import recon
import scenes
from simcam import SinglePixelCamera
from simcam.spc.patterns.hadamard import ORDERS

from .pages import publish, table

SIZE = 128
SCENES = ("astronaut", "brain", "camera", "chelsea", "coffee", "coins", "rocket", "text")
RATIOS = (0.05, 0.1, 0.25)
FAMILIES = {
    "`hadamard`": {},
    "`hadamard`, single frames": {"complementary": False},
    **{
        f"`{name}`": {"patterns": name}
        for name in ("scrambled-hadamard", "block-hadamard", "bernoulli", "gaussian", "fourier")
    },
    "`fourier`, three steps": {"patterns": "fourier", "phase_steps": 3},
    "`fourier`, dithered over 4×4 mirrors": {"patterns": "fourier", "dither": True, "binning": 4},
    "`raster`": {"patterns": "raster"},
}
SEQUENCES = {
    "`hadamard`": {},
    "`hadamard`, no reference frames": {"reference_interval": 0},
    "`hadamard`, single frames": {"complementary": False},
    "`scrambled-hadamard`": {"patterns": "scrambled-hadamard"},
}
DISTURBED = {"drift": 0.05, "ambient": 4e12, "lag": 1e-4}


def mean_psnr(camera: SinglePixelCamera, *, calibrated: bool = True) -> str:
    scores = []
    for seed, name in enumerate(SCENES):
        scene = scenes.load(name, SIZE)
        shot = camera.acquire(scene, seed)
        if not calibrated:
            shown = shot.readings if shot.roles is None else shot.readings[shot.roles == 0]
            plain = {"roles": None, "times": None, "clipped": None, "complementary": False, "offset": 0}
            shot = replace(shot, readings=shown[::2] - shown[1::2], differential=True, **plain)
        scores.append(recon.psnr(recon.reconstruct(shot).image, scene.image))
    return f"{np.mean(scores):.1f}"


def main() -> None:
    rows = [
        [f"`{order}`", *(mean_psnr(SinglePixelCamera("hadamard", ratio, order=order)) for ratio in RATIOS)]
        for order in ORDERS
    ]
    publish(
        "quality.md",
        "orders",
        table(["Order of `hadamard`", *(f"{100 * ratio:g} %" for ratio in RATIOS)], rows),
    )
    builds = SinglePixelCamera.ideal, SinglePixelCamera
    rows = [
        [name, *(mean_psnr(build(ratio=0.1, **settings)) for build in builds)]
        for name, settings in FAMILIES.items()
    ]
    publish("quality.md", "families", table(["At a ratio of 10 %", "Ideal", "Default bench"], rows))
    rows = []
    for name, settings in SEQUENCES.items():
        steady = SinglePixelCamera(**dict.fromkeys(DISTURBED, 0), **settings)
        disturbed = replace(steady, **DISTURBED)
        plain = "" if steady.complementary is False else mean_psnr(disturbed, calibrated=False)
        rows.append([name, mean_psnr(steady), mean_psnr(disturbed), plain])
    header = [
        "At a ratio of 25 %",
        "Without those faults",
        "With them, calibrated",
        "With them, not calibrated",
    ]
    publish("quality.md", "calibration", table(header, rows))


if __name__ == "__main__":
    main()
