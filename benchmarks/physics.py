"""What is left of motion, off-resonance and an echo-planar ghost once they are corrected.

Usage: python -m benchmarks.physics. It rewrites its tables in docs/quality.md.
"""

import sys
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial

import numpy as np
from scipy import ndimage
from skimage.registration import phase_cross_correlation

import recon
import scenes
from simcam import MRIScanner

from .pages import publish, table
from .real_data import ABSENT, FOLDER
from .real_runs import scanner_file
from .trust import solve

SEEDS = range(700_000, 700_040)  # the fit was developed on others
SCENES = ("brain", "brain", "shepp-logan", "astronaut", "coins")
LOSS = 3.0  # dB
MOVING = {
    "Golden-angle spokes": MRIScanner("golden-angle", 2),
    "Spokes in order of angle": MRIScanner("radial", 2),
    "Spiral, 11 arms": MRIScanner("spiral", 4),
    "Spiral, 16 arms": MRIScanner("spiral", 2),
    "Cartesian, 8 shots": MRIScanner("equispaced", 2, shots=8),
    "Cartesian, 16 shots": MRIScanner("lines", 3, shots=16),
    "Cartesian, 8 shots, one coil": MRIScanner("lines", 1, 1, shots=8),
    "Cartesian, line by line": MRIScanner("equispaced", 2),
}
FIELDS = {
    "Spiral, 15 ms": MRIScanner("spiral", 2, readout_time=15),
    "Spokes, 10 ms": MRIScanner("golden-angle", 2, readout_time=10),
    "EPI, 25 ms": MRIScanner("epi", 2, readout_time=25),
}
REAL_EPI = ("siemens_small/epi.dat", "pulseq/06*.dat")


def aligned_psnr(image: np.ndarray, truth: np.ndarray) -> float:
    """After the best shift, since no scan shows where its object would have lain had it kept still."""
    offset = phase_cross_correlation(abs(truth), abs(image), upsample_factor=50, normalization=None)[0]
    return recon.psnr(abs(np.fft.ifftn(ndimage.fourier_shift(np.fft.fftn(image), offset))), abs(truth))


def ghost_level(image: np.ndarray) -> float:
    """The mean magnitude where only the ghost could lie, noise included, over the object's."""
    image = abs(image)
    inside = ndimage.binary_fill_holes(image > np.percentile(image, 99) / 4)
    ghost = np.roll(inside, image.shape[1] // 2, axis=1) & ~ndimage.binary_dilation(inside, iterations=2)
    return float(image[ghost].mean() / image[inside].mean())


def jerked(scanner: MRIScanner, seed: int) -> tuple[float, float, bool, bool]:
    """The loss with and without the correction, whether it warns, and whether the still scan got a track."""
    name = SCENES[seed % len(SCENES)]
    scene = scenes.load(name, 128).image if name == "brain" else np.pad(scenes.load(name, 96).image, 16)
    scan = replace(scanner, motion=3, rotation=4, movement="jerks", jerks=1 + seed % 3).acquire(scene, seed)
    results = solve(scanner.acquire(scene, seed)), solve(scan), solve(scan, corrections={"motion": False})
    still, mended, plain = (aligned_psnr(result.image, scan.truth.image) for result in results)
    return still - mended, still - plain, bool(results[1].misfit), "motion" in results[0].corrections


def motion_row(name: str, runs: list[tuple[float, float, bool, bool]]) -> list[str]:
    mended, plain, warned, invented = np.array(runs).T
    counts = (
        (mended <= LOSS).sum(),
        warned[mended > LOSS].sum(),
        (1 - warned[mended > LOSS]).sum(),
        invented.sum(),
    )
    return [
        name,
        f"{np.median(plain):.1f}",
        f"{np.median(mended):.1f}",
        *(f"{count:.0f}" for count in counts),
    ]


def field_row(name: str) -> list[str]:
    def score(given: bool = False, **changes: float) -> str:
        scan = replace(FIELDS[name], **changes).acquire(scenes.load("brain", 128))
        result = solve(
            scan, corrections={"off_resonance": scan.truth.hidden["off_resonance"]} if given else {}
        )
        return f"{recon.psnr(result.image, scan.truth.image):.1f}" + ", warns" * bool(result.misfit)

    uneven = {"off_resonance": 150}
    return [
        name,
        score(),
        score(frequency_offset=70),
        score(**uneven),
        score(True, **uneven),
        score(echoes=2),
        score(echoes=2, **uneven),
    ]


def main() -> None:
    if not FOLDER.is_dir():
        sys.exit(ABSENT)
    with ProcessPoolExecutor() as pool:
        rows = [
            motion_row(name, list(pool.map(partial(jerked, each), SEEDS))) for name, each in MOVING.items()
        ]
        header = [
            "Scan",
            "Loss uncorrected (dB)",
            "Loss corrected (dB)",
            "Within 3 dB",
            "Worse, with a warning",
        ]
        publish("quality.md", "motion", table([*header, "Worse, with none", "Still scans changed"], rows))
        header = [
            "Scan",
            "Even field",
            "70 Hz offset",
            "Uneven, no map",
            "Uneven, map given",
            "Two echoes, even",
        ]
        publish(
            "quality.md", "field", table([*header, "Two echoes, uneven"], list(pool.map(field_row, FIELDS)))
        )
    rows = [
        [
            label,
            *(
                f"{ghost_level(solve(scanner_file(name), corrections={'nyquist_ghost': on}).image):.1%}"
                for on in (False, True)
            ),
        ]
        for label, name in zip(("Siemens, with navigators", "Pulseq, with none"), REAL_EPI, strict=True)
    ]
    publish("quality.md", "ghost", table(["Real phantom", "Uncorrected", "Corrected"], rows))


if __name__ == "__main__":
    main()
