"""Seeded simulations with no fault, as varied as users' own. The test of fit is calibrated on these."""

from dataclasses import replace
from functools import cache

import numpy as np
from scipy.linalg import hadamard
from scipy.ndimage import gaussian_filter

import scenes
import simcam

Run = tuple[simcam.Acquisition, np.ndarray]  # and the true image
CHARTS = ("bars", "wide bars", "checks", "disc", "stars", "letters")


class _Draw:
    def __init__(self, seed: int) -> None:
        self.seed, self.rng = seed, np.random.default_rng(seed)

    def __call__(self, *values):
        return values[self.rng.integers(len(values))]

    def scene(self, side: int) -> np.ndarray:
        """A bundled scene, or one of the charts that resemble a few patterns."""
        name, (y, x) = self(*scenes.names(), *CHARTS), np.indices((side, side))
        if name not in CHARTS:
            return scenes.load(name, side).image.astype(float)
        period = self(2, 3, 4, 5)
        chart = {
            "bars": x // period % 2,
            "wide bars": (y * period * 2 // side % 2) * (abs(x - side / 2) < side / 3),
            "checks": (x // (2 * period) + y // (2 * period)) % 2,
            "disc": np.hypot(x - 0.45 * side, y - 0.55 * side) < side / (period + 1),
            "stars": self.rng.random((side, side)) < 4 * period / side**2,
            "letters": gaussian_filter(self.rng.normal(size=(side, side)), side / 16) > 0.3 * 16 / side / 5,
        }[name]
        return self(0.0, 0.1) + 0.8 * gaussian_filter(chart.astype(float), self(0, 0.6))

    def oblong(self, least: int, most: int) -> np.ndarray:
        """The middle of a scene, which is square in half the draws."""
        short, long = sorted(map(int, self.rng.integers(least, most + 1, 2)))
        side = self(short, long)
        drawn = -(-side // 16) * 16  # a sparse scene needs whole levels of wavelets
        scene = self.scene(drawn)[(drawn - short) // 2 :, (drawn - side) // 2 :][:short, :side]
        return self(scene, scene.T)


@cache
def _walsh_rows(side: int, order: str) -> np.ndarray:
    rows = hadamard(side, np.int8)
    changes = (np.diff(rows) != 0).sum(axis=1)
    u, v = np.indices((side, side)).reshape(2, -1)
    down, across = changes[u], changes[v]
    places = {
        "natural": np.arange(side**2),
        "zig-zag": np.lexsort((np.where((down + across) % 2, down, across), down + across)),
        "table": np.lexsort((across, down)),
        "shuffled": np.r_[0, 1 + np.random.default_rng(0).permutation(side**2 - 1)],
    }[order]
    return rows[u[places]][:, :, None] * rows[v[places]][:, None]


def lab_run(seed: int) -> Run:
    """Bare readings and their patterns, with no references and nothing stated."""
    pick = _Draw(seed)
    side, rng = pick(16, 32, 32, 32, 32), pick.rng
    scene, family = pick.scene(side), pick("natural", "zig-zag", "table", "shuffled", "coins", "coins")
    if family == "coins":
        frames = rng.random((int(pick(0.4, 0.7, 1.5) * side**2), side, side)) < 0.5
    else:
        frames = _walsh_rows(side, family)[: side**2 // (pick(1, 2) if family == "zig-zag" else 1)] > 0
    lit, layout = np.tensordot(frames, scene, 2), pick("pairs", "pairs", "single", "single", "differences")
    light = {
        "pairs": np.c_[lit, scene.sum() - lit].ravel() + 20,
        "single": lit + 20,
        "differences": 2 * lit - scene.sum(),
    }[layout]
    noise, kind = pick(0.05, 0.05, 0.2, 0.8) * side / 32, pick("even", "even", "even", "whole", "photons")
    if kind == "photons" and layout != "differences":
        readings = rng.poisson(light / np.median(light) * (np.median(light) / noise) ** 2)
    elif kind == "whole":  # the steps, and not the noise, are most of the error
        readings = np.round(light / (3 * noise) + rng.normal(0, pick(0, 0.1), light.size))
    else:
        readings = light + rng.normal(0, noise, light.size)
    layouts = {"complementary": layout == "pairs", "differential": layout == "differences"}
    return simcam.from_readings(readings, frames, **layouts), scene


def camera_run(seed: int) -> Run:
    """The simulator's bench, in half the draws with its usual slight drift, flicker, lag and stray light."""
    pick = _Draw(seed)
    patterns = pick(
        *["hadamard", "scrambled-hadamard"] * 2, "block-hadamard", "bernoulli", "fourier", "raster"
    )
    camera = simcam.SinglePixelCamera(
        patterns,
        1 if patterns == "raster" else pick(0.15, 0.3, 0.6, 1),
        complementary=patterns != "raster" and pick(True, True, patterns == "fourier"),
        reference_interval=pick(0, 16, 64, 64),
        photon_flux=pick(2e11, 2e12, 2e13, 2e13),
        vignetting=0,  # no correction undoes these two, and they would only blur a comparison
        defocus=0,
        **pick({}, dict.fromkeys(("drift", "flicker", "lag", "ambient"), 0)),
    )
    if pick(*[False] * 7, True):  # with no noise at all, ties and zeros are exact
        camera = simcam.SinglePixelCamera.ideal(patterns, camera.ratio, complementary=camera.complementary)
    scene, stack = pick.scene(pick(32, 32, 64)), pick(*["still"] * 7, "colours", "spectrum", "film")
    if stack == "film":
        shot = replace(camera, hold_still=True).film([np.roll(scene, step, 1) for step in range(4)], seed)
    elif stack == "still":
        shot = camera.acquire(scene, seed)
    else:
        shares = np.linspace(0, 0.6, 3 if stack == "colours" else 8)
        shot = camera.acquire(scene[..., None] * (1 - shares) + scene.T[..., None] * shares / 2, seed)
    return replace(shot, truth=None), shot.truth.image


def scanner_run(seed: int) -> Run:
    pick = _Draw(seed)
    sampling = pick("poisson", "lines", "lines", "equispaced", "full", "full", "partial")
    sampling = pick(sampling, sampling, pick("radial", "golden-angle", "spiral"))
    kind = {"full": {"acceleration": 1}, "partial": {"partial_fourier": 0.625}}.get(sampling)
    scanner = simcam.MRIScanner(
        **{"sampling": "lines" if kind else sampling, "acceleration": pick(1.7, 2, 3)} | (kind or {}),
        coils=pick(1, 4, 8, 8),
        noise=pick(0, 0.003, 0.01, 0.01, 0.03, 0.1),
        oversampling=pick(1, 1, 2),
        phase=pick(0, 2, 2, 6),
    )
    side = pick(48, 80, 112)
    scene = pick(pick.scene(side), pick.scene(side), scenes.load("brain", side).image)
    scene = np.pad(scene, pick(4, 8, 8, 0 if sampling in ("poisson", "lines", "full") else 4))
    if side < 100 and pick(*[False] * 7, True):
        scan = scanner.film([scene * (1 - 0.1 * step) for step in range(4)], seed)
        return replace(scan, truth=None), np.abs(scan.truth.image)
    scan = scanner.acquire(scene, seed)
    return replace(scan, truth=None, noise_scan=pick(scan.noise_scan, None)), np.abs(scan.truth.image)


def bench_run(seed: int) -> Run:
    """Larger photographs on the default bench, with all its imperfections."""
    pick = _Draw(seed)
    camera = simcam.SinglePixelCamera(
        pick("hadamard", "hadamard", "scrambled-hadamard"),
        pick(0.1, 0.25, 0.5),
        complementary=pick(True, True, False),
        reference_interval=pick(0, 64, 64),
    )
    shot = camera.acquire(scenes.load(pick(*scenes.names()), pick(64, 64, 128)), seed)
    return replace(shot, truth=None), shot.truth.image


def odd_camera_run(seed: int) -> Run:
    """Small or oblong scenes whose sides are seldom powers of two, under every family at any ratio."""
    pick = _Draw(seed)
    patterns = pick(
        *["hadamard"] * 3, "scrambled-hadamard", "block-hadamard", "bernoulli", "fourier", "raster"
    )
    make = pick(simcam.SinglePixelCamera, simcam.SinglePixelCamera, simcam.SinglePixelCamera.ideal)
    camera, scene = (
        make(patterns, pick(0.1, 0.25, 0.5, 1)),
        pick.oblong(16, 64 if patterns == "bernoulli" else 96),
    )
    camera = replace(camera, vignetting=0, defocus=0)
    if pick(*[False] * 7, True):
        shot = replace(camera, hold_still=True).film([np.roll(scene, step, 1) for step in range(6)], seed)
    else:
        shot = camera.acquire(scene, seed)
    return replace(shot, truth=None), shot.truth.image


def odd_scanner_run(seed: int) -> Run:
    """The same for the default scanner."""
    pick = _Draw(seed)
    sampling = pick("poisson", "lines", "lines", "equispaced", "radial", "golden-angle", "spiral")
    scanner = simcam.MRIScanner(
        sampling=sampling, acceleration=pick(1.5, 2, 3, 4), coils=pick(1, 2, 4, 8, 12)
    )
    scan = scanner.acquire(np.pad(pick.oblong(28, 120), pick(3, 6)), seed)
    return replace(scan, truth=None), np.abs(scan.truth.image)


SIMULATED = {"Lab's readings": lab_run, "Camera": camera_run, "Default bench": bench_run, "MRI": scanner_run}
SOUND = SIMULATED | {"Camera, odd sizes": odd_camera_run, "MRI, odd sizes": odd_scanner_run}
