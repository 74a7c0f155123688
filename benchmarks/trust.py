"""Whether the default is ever worse than `linear` without a warning, and how often sound data warn.

Usage: python -m benchmarks.trust. It rewrites the marked table in docs/trust.md, and lists the faults.
"""

import sys
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
import scipy.io

import recon
import scenes
import simcam
from simcam import MRIScanner, SinglePixelCamera
from simcam.mri.sampling import centre_crop

from .mishaps import MISHAPS, narrow_view, shifted_object
from .mri_cases import RadialScan, cardiac_spiral, radial_phantom
from .pages import publish, table
from .real_data import ABSENT, BART, FOLDER, BlockImage, RealScan, RiceMug

MARGIN = 0.3  # dB
CAMERAS = {
    "Hadamard": SinglePixelCamera(),
    "scrambled": SinglePixelCamera("scrambled-hadamard"),
    "Fourier": SinglePixelCamera("fourier", 0.2),
    "complete pairs": SinglePixelCamera(ratio=1, order="cake-cutting", reference_interval=0),
    "single frames": SinglePixelCamera("bernoulli", 0.4, complementary=False, reference_interval=0, drift=0),
}
SCANNERS = {
    "Poisson": MRIScanner(),
    "one coil": MRIScanner("lines", 2.5, 1),
    "equispaced": MRIScanner("equispaced", 2, 6),
    "spokes": MRIScanner("golden-angle", 1.5, 4, oversampling=2),
    "spiral": MRIScanner("spiral", 2, 4),
}
SCENES = {"camera": ("coffee", "page", "moon"), "mri": ("brain", "shepp-logan")}

Case = tuple[simcam.Acquisition, np.ndarray | None]


class Outcome(NamedTuple):
    case: str
    mishap: str
    default: float
    linear: float
    warning: str | None


def simulated(instrument: SinglePixelCamera | MRIScanner, name: str, size: int = 64) -> Case:
    is_scan = isinstance(instrument, MRIScanner)
    image = (
        np.pad(scenes.load(name, size + size // 4).image, size // 8) if is_scan else scenes.load(name, size)
    )
    acquisition = instrument.acquire(image, seed=1)
    return acquisition, np.abs(acquisition.truth.image)


def real(case: RealScan | RadialScan | BlockImage) -> Case:
    return case.acquisition(), getattr(case, "reference", None)


def photon_counts(index: int) -> Case:
    readings = np.load(sorted((FOLDER / "spc" / "photon_counts").iterdir())[index]).ravel()
    return simcam.from_readings(readings, "hadamard", shape=32), None


def light_sensor() -> Case:
    samples = np.loadtxt(FOLDER / "spc" / "lux_trace" / "trace.csv", delimiter=",", usecols=0, skiprows=1)
    return simcam.from_trace(samples, "hadamard", shape=32), None


def walsh_spectrum(letter: str) -> Case:
    return simcam.from_walsh(
        np.loadtxt(FOLDER / "spc" / "walsh_spectra" / f"Hadamard_image_{letter}.txt")
    ), None


def scanner_file(pattern: str) -> Case:
    path = next((FOLDER / "mri").glob(pattern))
    return simcam.load(path, sequence=path.with_suffix(".seq") if "pulseq" in pattern else None), None


def bare_kspace(pattern: str) -> Case:
    path = next((FOLDER / "mri").glob(pattern))
    return simcam.from_kspace(
        np.load(path) if path.suffix == ".npy" else scipy.io.loadmat(path)["kdata"]
    ), None


def cases() -> Iterator[tuple[str, Callable[[], Case]]]:
    """Where real data have no reference, the default's image of the sound data stands in."""
    for kind, instruments in (("camera", CAMERAS), ("mri", SCANNERS)):
        for label, instrument in instruments.items():
            yield from ((f"{label}, {name}", partial(simulated, instrument, name)) for name in SCENES[kind])
    yield from ((name, lambda name=name: real(RealScan(name))) for name in BART)
    yield "radial abdomen", lambda: real(RadialScan(delay=RadialScan.DELAY))
    yield "cardiac spiral", lambda: (cardiac_spiral(), None)
    yield "radial phantom", lambda: (radial_phantom(), None)
    for pattern in ("mrd_phantom_r3/*.h5", "siemens_small/gre.dat", "pulseq/01_GRE.dat"):
        yield pattern, partial(scanner_file, pattern)
    yield from (
        (pattern, partial(bare_kspace, pattern))
        for pattern in ("brain8_poisson/*.npy", "partial_fourier/*.mat")
    )
    yield "mug", lambda: (RiceMug(1600).acquisition(), None)
    yield "light sensor", light_sensor
    yield from ((f"photon counts {index}", partial(photon_counts, index)) for index in range(3))
    yield from ((f"Walsh spectrum {letter}", partial(walsh_spectrum, letter)) for letter in "NJU")


def score(image: np.ndarray, reference: np.ndarray, fitted: bool) -> float:
    """PSNR; where a mishap can change the scale, after the best positive gain and any offset."""
    image = np.abs(image) if np.iscomplexobj(image) else image
    if fitted:
        gain = max(np.polyfit(image.ravel(), reference.ravel(), 1)[0], 0) if image.std() else 0
        image = gain * (image - image.mean()) + reference.mean()
    return recon.psnr(image, reference, peak=float(np.ptp(reference)))


def solve(acquisition: simcam.Acquisition, method: str = "wavelet") -> recon.Result:
    with warnings.catch_warnings(action="ignore", category=recon.MisfitWarning):
        return recon.reconstruct(acquisition, method, threads=1, max_iterations=200)


def outcomes(index: int) -> list[Outcome]:
    name, make = list(cases())[index]
    (sound, known), rng = make(), np.random.default_rng(index)
    sound = replace(sound, truth=None)
    if sound.kind == "mri":
        sound = sound._without_oversampling()
    first = solve(sound)
    reference = known if known is not None else np.abs(first.image) if sound.kind == "mri" else first.image
    fitted = sound.kind == "camera" or sound.mask is None
    linear = score(solve(sound, "linear").image, reference, fitted) if known is not None else -np.inf
    found = [Outcome(name, "none", score(first.image, reference, fitted), linear, first.misfit)]
    for mishap in MISHAPS[sound.kind] if first.image.shape == sound.shape else ():
        if (spoilt := mishap(sound, rng)) is None:
            continue
        wanted = centre_crop(reference, spoilt.shape) if mishap is narrow_view else reference
        if mishap is shifted_object:
            wanted = np.roll(reference, np.array(sound.shape) // 10, (0, 1))
        ours, plain = solve(spoilt), solve(spoilt, "linear")
        if ours.image.shape != wanted.shape:  # taken for partial Fourier
            found.append(Outcome(name, mishap.__name__, -np.inf, 0, ours.misfit))
            continue
        scores = (score(each.image, wanted, fitted) for each in (ours, plain))
        found.append(Outcome(name, mishap.__name__, *scores, ours.misfit))
    return found


def still_sound(index: int) -> Outcome:
    """Every bundled scene under every instrument."""
    instruments = {**CAMERAS, **SCANNERS}
    name, label = scenes.names()[index // len(instruments)], list(instruments)[index % len(instruments)]
    acquisition, truth = simulated(instruments[label], name)
    ours, plain = solve(acquisition), solve(acquisition, "linear")
    return Outcome(
        f"{label}, {name}",
        "none",
        score(ours.image, truth, False),
        score(plain.image, truth, False),
        ours.misfit,
    )


def main() -> None:
    if not FOLDER.is_dir():
        sys.exit(ABSENT)
    with ProcessPoolExecutor() as pool:
        found = [each for some in pool.map(outcomes, range(len(list(cases())))) for each in some]
        found += pool.map(still_sound, range(len(scenes.names()) * (len(CAMERAS) + len(SCANNERS))))
    rows = []
    for mishap in dict.fromkeys(each.mishap for each in found):
        own = [each for each in found if each.mishap == mishap]
        silent = [each for each in own if not each.warning and each.default < each.linear - MARGIN]
        counts = len(own), sum(bool(each.warning) for each in own), len(silent)
        rows.append([mishap.replace("_", " ").capitalize(), *map(str, counts)])
        print(*silent, *(each for each in own if each.warning and mishap == "none"), sep="\n")
    publish(
        "trust.md", "mishaps", table(["Mishap", "Cases", "Warned", "Below `linear` with no warning"], rows)
    )


if __name__ == "__main__":
    main()
