"""BART on each of the large jobs, at the best weights of a short sweep, with its calibration."""

import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np

from simcam.mri.fourier import to_image

from .large_jobs import Job
from .peers import BartFolder, Run


def cartesian_volume(job: Job, folder: Path, threads: int) -> Run:
    def one(bart: BartFolder, kspace: np.ndarray) -> np.ndarray:
        bart.write("kspace", kspace.transpose(1, 2, 0)[:, :, None])
        bart.call("ecalib -m1 -r20 kspace maps", "pics -w1 -R W:3:0:0.005 -i15 kspace maps image")
        return bart.read("image")

    return _by_slices(one, job, folder, threads)


def stack_of_stars(job: Job, folder: Path, threads: int) -> Run:
    def one(bart: BartFolder, kspace: np.ndarray) -> np.ndarray:
        _calibrate(bart, kspace, job.sampling, job.truth.shape[1:], 32)
        _write_density(bart, np.linalg.norm(job.sampling, axis=-1) + 0.12)
        bart.call("pics -e -w1 -t trajectory -p density -R W:3:0:0.005 -i20 kspace maps image")
        return bart.read("image")

    return _by_slices(one, job, folder, threads)


def radial_film(job: Job, folder: Path, threads: int) -> Run:
    bart, started = BartFolder(folder, threads), time.perf_counter()
    _calibrate(bart, np.hstack(job.kspace), np.vstack(job.sampling), job.truth.shape[1:], 32)
    bart.write("kspace", np.expand_dims(job.kspace.T, (0, *range(4, 10))))
    bart.write("trajectory", np.expand_dims(_in_three(job.sampling), tuple(range(3, 10))))
    bart.call("pics -S -t trajectory -R T:1024:0:0.003 -R T:3:0:0.0006 -u0.1 -i60 kspace maps image")
    return np.moveaxis(bart.read("image"), -1, 0), time.perf_counter() - started


def kooshball(job: Job, folder: Path, threads: int) -> Run:
    bart, started = BartFolder(folder, threads), time.perf_counter()
    _calibrate(bart, job.kspace, job.sampling, job.truth.shape, 24)
    _write_density(bart, np.linalg.norm(job.sampling, axis=-1).clip(max=22) ** 2 + 0.08)
    bart.call("pics -e -S -t trajectory -p density -R W:7:0:0.012 -i15 kspace maps image")
    return bart.read("image"), time.perf_counter() - started


PEERS = {
    "Cartesian volume": cartesian_volume,
    "Stack of stars": stack_of_stars,
    "Radial film": radial_film,
    "Kooshball": kooshball,
}


def _by_slices(
    one: Callable[[BartFolder, np.ndarray], np.ndarray], job: Job, folder: Path, threads: int
) -> Run:
    """One single-threaded process on each core."""
    started = time.perf_counter()
    planes = to_image(job.kspace, [1]).swapaxes(0, 1)
    with ThreadPoolExecutor(threads) as pool:
        images = [*pool.map(lambda at: one(BartFolder(folder / str(at), 1), planes[at]), range(len(planes)))]
    return np.array(images), time.perf_counter() - started


def _in_three(points: np.ndarray) -> np.ndarray:
    """BART's trajectories have three coordinates, which come first."""
    return np.concatenate([points, np.zeros_like(points)], axis=-1)[..., :3].T


def _calibrate(bart: BartFolder, kspace: np.ndarray, points: np.ndarray, shape: tuple, coarse: int) -> None:
    bart.write("kspace", kspace.T[None])
    bart.write("trajectory", _in_three(points))
    sides = ":".join(map(str, [*[coarse] * len(shape), 1][:3]))
    bart.call(
        f"nufft -i -d{sides} trajectory kspace coarse",
        f"fft -u {2 ** len(shape) - 1} coarse centre",
        f"resize -c {' '.join(f'{axis} {side}' for axis, side in enumerate(shape))} centre padded",
        "ecalib -m1 padded maps",
    )


def _write_density(bart: BartFolder, density: np.ndarray) -> None:
    bart.write("density", np.sqrt(density / density.max()).T[None])
