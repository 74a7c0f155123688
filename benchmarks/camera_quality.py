"""PSNR of the default method for each order, family and disturbance, over eight scenes at 128²."""

from dataclasses import replace

import numpy as np

import recon
import scenes
from simcam import SinglePixelCamera
from simcam.spc.patterns.hadamard import ORDERS

SIZE = 128
SCENES = ("astronaut", "brain", "camera", "chelsea", "coffee", "coins", "rocket", "text")
RATIOS = (0.05, 0.1, 0.25)
FAMILIES = [
    {"patterns": "hadamard"},
    {"patterns": "hadamard", "complementary": False},
    {"patterns": "scrambled-hadamard"},
    {"patterns": "block-hadamard"},
    {"patterns": "bernoulli"},
    {"patterns": "gaussian"},
    {"patterns": "fourier"},
    {"patterns": "fourier", "phase_steps": 3},
    {"patterns": "fourier", "dither": True, "binning": 4},
    {"patterns": "raster"},
]
SEQUENCES = [{}, {"reference_interval": 0}, {"complementary": False}, {"patterns": "scrambled-hadamard"}]
DISTURBED = {"drift": 0.05, "ambient": 4e12, "lag": 1e-4}


def mean_psnr(camera: SinglePixelCamera, *, calibrated: bool = True) -> float:
    scores = []
    for seed, name in enumerate(SCENES):
        scene = scenes.load(name, SIZE)
        shot = camera.acquire(scene, seed)
        if not calibrated:
            shown = shot.readings if shot.roles is None else shot.readings[shot.roles == 0]
            plain = {"roles": None, "times": None, "clipped": None, "complementary": False, "offset": 0}
            shot = replace(shot, readings=shown[::2] - shown[1::2], differential=True, **plain)
        scores.append(recon.psnr(recon.reconstruct(shot).image, scene.image))
    return float(np.mean(scores))


def row(label: object, scores: list[float]) -> None:
    print(f"| {label} | {' | '.join(f'{score:.2f}' for score in scores)} |", flush=True)


def main() -> None:
    print("| Order | 5 % | 10 % | 25 % |\n|---|---|---|---|")
    for order in ORDERS:
        row(order, [mean_psnr(SinglePixelCamera("hadamard", ratio, order=order)) for ratio in RATIOS])
    print("\n| At 10 % | Ideal | Default bench |\n|---|---|---|")
    for settings in FAMILIES:
        builds = SinglePixelCamera.ideal, SinglePixelCamera
        row(settings, [mean_psnr(build(ratio=0.1, **settings)) for build in builds])
    print("\n| At 25 % | Without | With, calibrated | With, plain differences |\n|---|---|---|---|")
    for settings in SEQUENCES:
        steady = SinglePixelCamera(**dict.fromkeys(DISTURBED, 0), **settings)
        disturbed = replace(steady, **DISTURBED)
        plain = np.nan if steady.complementary is False else mean_psnr(disturbed, calibrated=False)
        row(settings, [mean_psnr(steady), mean_psnr(disturbed), plain])


if __name__ == "__main__":
    main()
