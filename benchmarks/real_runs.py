"""Every real data set that can be read, as an acquisition. None is known to have a fault left to warn of."""

from collections.abc import Callable
from functools import cache, partial

import h5py
import numpy as np
import scipy.io

import simcam
from simcam.mri.fourier import to_image
from simcam.mri.sampling import centre_crop

from .camera_real import SCENES, block_imager
from .mri_cases import RadialScan, WrappedScan, cardiac_spiral, radial_phantom
from .real_data import BART, FOLDER, RealScan, RiceMug
from .series_cases import BART as SERIES
from .series_cases import RealSeries, RealVideo


def photon_counts(index: int) -> simcam.CameraAcquisition:
    readings = np.load(sorted((FOLDER / "spc" / "photon_counts").iterdir())[index]).ravel()
    return simcam.from_readings(readings, "hadamard", shape=32)


def light_sensor() -> simcam.CameraAcquisition:
    samples = np.loadtxt(FOLDER / "spc" / "lux_trace" / "trace.csv", delimiter=",", usecols=0, skiprows=1)
    return simcam.from_trace(samples, "hadamard", shape=32)


def whole_lux() -> simcam.CameraAcquisition:
    folder = FOLDER / "spc" / "lux_differences"
    with h5py.File(folder / "patterns.mat") as file:
        rows = file["csdata/sensmat"][:].T.reshape(-1, 16, 16).swapaxes(1, 2)
    return simcam.from_readings(scipy.io.loadmat(folder / "readings.mat")["meas"], rows, differential=True)


def resolution_target(step: int = 1) -> simcam.CameraAcquisition:
    """Pairs under a lamp that fades, or with a `step` of 2 only their first frames."""
    text = (FOLDER / "spc" / "usaf_pairs" / "usaf1_271125.txt").read_text().replace(",", ".")
    return simcam.from_readings(np.array(text.split(), float)[::step], "hadamard", shape=64)


def walsh_spectrum(letter: str) -> simcam.CameraAcquisition:
    return simcam.from_walsh(np.loadtxt(FOLDER / "spc" / "walsh_spectra" / f"Hadamard_image_{letter}.txt"))


def video(name: str) -> simcam.CameraAcquisition:
    return RealVideo(name).acquisition()._in_windows(RealVideo.window)


def scanner_file(pattern: str) -> simcam.Acquisition:
    path = next((FOLDER / "mri").glob(pattern))
    return simcam.load(path, sequence=path.with_suffix(".seq") if "pulseq" in pattern else None)


def bare_kspace(pattern: str, name: str = "kdata") -> simcam.Acquisition:
    path = next((FOLDER / "mri").glob(pattern))
    return simcam.from_kspace(np.load(path) if path.suffix == ".npy" else scipy.io.loadmat(path)[name])


def lungs() -> simcam.Acquisition:
    file = np.load(FOLDER / "mri" / "xenon_lungs.npz")
    return simcam.from_kspace(file["kspace"], trajectory=file["trajectory"], shape=64, dwell=10e-6)


def _two_echoes() -> simcam.Acquisition:
    kspace = np.load(FOLDER / "mri" / "dixon_abdomen.npz")["kspace"]
    return simcam.from_kspace(kspace, axes="echo,coil,row,col")


def _urea_volume() -> simcam.Acquisition:
    kspace = scipy.io.loadmat(next((FOLDER / "mri" / "urea_volumes").glob("*.mat")))["kspace"]
    return simcam.from_kspace(kspace, axes="readout,row,col,time")


def _of(case: Callable, *arguments: object) -> Callable[[], simcam.Acquisition]:
    return lambda: case(*arguments).acquisition()


FILES = (
    "mrd_phantom_r3/*.h5",
    "siemens_small/gre.dat",
    "pulseq/01*.dat",
    "pulseq/03*.dat",
    "brain16_siemens/*.dat",
    "siemens_small/epi.dat",
    "pulseq/06*.dat",
)
REAL: dict[str, Callable[[], simcam.Acquisition]] = {
    **{f"mug, {count} readings": _of(RiceMug, count) for count in (400, 1600, 4170)},
    "light sensor": light_sensor,
    "whole lux": whole_lux,
    "resolution target": resolution_target,
    **{f"photon counts {index}": partial(photon_counts, index) for index in range(3)},
    **{f"Walsh spectrum {letter}": partial(walsh_spectrum, letter) for letter in "NJU"},
    **{f"blocks, {scene}": partial(block_imager, scene) for scene in SCENES},
    **{f"video, {name}": partial(video, name) for name in ("hand", "car")},
    **{name: _of(RealScan, name) for name in BART},
    **{
        f"{name}, full": lambda name=name: simcam.from_kspace(RealScan(name).kspace)
        for name in ("brain8_vd4", "head1_vd4", "knee1_lines3")
    },
    "folded brain": _of(WrappedScan),
    **{f"radial abdomen, {count} spokes": _of(RadialScan, count) for count in (89, 600)},
    "cardiac spiral": cardiac_spiral,
    "radial phantom": radial_phantom,
    **{pattern: partial(scanner_file, pattern) for pattern in FILES},
    **{
        pattern: partial(bare_kspace, pattern)
        for pattern in ("brain8_poisson/*.npy", "partial_fourier/*.mat")
    },
    **{name: _of(RealSeries, name) for name in SERIES},
    "two echoes": _two_echoes,
    "urea": _urea_volume,
    "lungs": lungs,
}


@cache
def _full_kspaces() -> list[np.ndarray]:
    scans = [RealScan(name).kspace for name in ("brain8_vd4", "head1_vd4", "brain16_eq3", "knee1_lines3")]
    scans += [REAL[name]().part(0).kspace() for name in (*FILES[1:3], "two echoes")]
    cine = scipy.io.loadmat(next((FOLDER / "mri" / "abdomen_cine").glob("*.mat")))["kdata2"]
    return [*scans, cine[None, :, :, 3]]


def cut_scan(seed: int) -> tuple[simcam.Acquisition, np.ndarray]:
    """One of eight complete real scans, with fewer coils, lines or points, and its complete image."""
    rng, kspace = np.random.default_rng(seed), _full_kspaces()[seed % 8]
    kspace = centre_crop(kspace, tuple(np.minimum(kspace.shape[1:], rng.choice([128, 160, 256]))))
    kspace = kspace[rng.permutation(len(kspace))[: rng.choice([1, 4, 8, 8])]]
    rows, cols = np.indices(kspace.shape[1:]) - np.array(kspace.shape[1:])[:, None, None] // 2
    radius, centre = np.hypot(rows / len(rows), cols / rows.shape[1]), abs(cols) < 12
    masks = (
        radius >= 0,
        centre | (rng.random(cols.shape[1]) < 0.4),
        centre | (cols % 2 == 0),
        (radius < 0.08) | (rng.random(radius.shape) < 0.9 * np.exp(-3 * radius)),
    )
    mask = masks[rng.integers(4)]
    return simcam.from_kspace(kspace * mask, mask=mask), np.linalg.norm(to_image(kspace), axis=0)


def cut_run(seed: int) -> simcam.CameraAcquisition:
    """The start of a real camera's still, and in half the draws only the differences of its pairs."""
    names = [name for name in REAL if name.startswith(("mug, 41", "light", "resolution", "photon"))]
    rng, run = np.random.default_rng(seed), REAL[names[seed % len(names)]]()
    count = int(len(run.patterns) * rng.uniform(0.3, 1))
    readings = run.readings[: count * (1 + run.complementary)].astype(float)
    frames = np.array([run.patterns.frame(index) for index in range(count)])
    if run.complementary and rng.random() < 0.5:
        return simcam.from_readings(readings[::2] - readings[1::2], frames, differential=True)
    return simcam.from_readings(readings, frames, complementary=run.complementary)
