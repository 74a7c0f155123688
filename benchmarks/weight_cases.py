"""Simulations for the weight rules: one set to fit them on, and one with other scenes and settings."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter

import scenes
import simcam


class Grid(NamedTuple):
    """`noise` is that of one orthonormal measurement, in scene units."""

    scenes: str
    sizes: tuple[int, ...]
    ratios: tuple[float, ...]
    noise: tuple[float, ...]
    coils: tuple[int, ...]
    first_seed: int


FITTED = Grid(
    "camera astronaut coins chelsea rocket text brick brain brain "
    "shepp-logan gravel cell retina sparse-wavelets",
    (64, 128, 128),
    (0.05, 0.1, 0.15, 0.25, 0.35, 0.5, 1.0),
    (0, 0.003, 0.01, 0.02, 0.04, 0.08, 0.16),
    (1, 4, 8),
    0,
)
UNSEEN = Grid(
    "coffee motorcycle clock grass hubble immunohistochemistry microaneurysms moon page resolution-target",
    (96, 112),
    (0.07, 0.12, 0.2, 0.3, 0.42, 0.7),
    (0.001, 0.005, 0.015, 0.03, 0.06, 0.11),
    (1, 3, 6),
    10_000,
)
PATTERNS = ("hadamard", "hadamard", "scrambled-hadamard", "scrambled-hadamard", "fourier")
SAMPLINGS = ("poisson", "variable-density", "golden-angle", "spiral", "lines", "lines", "equispaced")


def simulate(grid: Grid, instrument: str, index: int) -> simcam.Acquisition:
    seed = grid.first_seed + index
    rng, names = np.random.default_rng(seed), grid.scenes.split()
    size, ratio, noise, coils = (rng.choice(values).item() for values in grid[1:5])
    name = names[index % len(names)]

    def scene(side: int) -> np.ndarray:
        image = scenes.load(name, side).image.clip(min=0)
        # The fitted scenes are all crisp, so some are made faint or soft.
        change = np.random.default_rng(seed + 1).integers(6) if grid is FITTED else None
        return 0.6 + 0.2 * image if change == 0 else gaussian_filter(image, 2) if change == 1 else image

    if instrument == "camera":
        camera = simcam.SinglePixelCamera.ideal(str(rng.choice(PATTERNS)), ratio)
        white = camera.photon_flux * camera.exposure * camera.quantum_efficiency
        camera = replace(camera, read_noise=noise * white / (size * 2**0.5))
        return camera.acquire(scene(size), seed)
    # Lines need a fair share of k-space, and regular ones need several coils too.
    sampling = str(rng.choice(SAMPLINGS[: 4 if ratio < 0.25 else 6 if coils == 1 else 7]))
    # A scanner's object lies inside the field of view.
    margin = int(rng.choice([8, 8, size // 32 * 8]))
    image = np.pad(scene(size - 2 * margin), margin)
    return simcam.MRIScanner(sampling, 1 / ratio, coils, noise=noise).acquire(image, seed)
