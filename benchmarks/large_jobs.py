"""Four MRI jobs of a real size, each with eight coils. They are simulated without simcam's own operators."""

from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import finufft
import nibabel
import numpy as np
from skimage.transform import resize

import scenes
import simcam
from simcam.mri.fourier import to_kspace

from .real_data import FOLDER

COILS, NOISE, BORDER = 8, 0.02, 4
HEAD = FOLDER / "scenes" / "colin27.nii.gz"
GOLDEN_MEANS = 0.465571, 0.682328


class Job(NamedTuple):
    """k-space with the names of its axes, a mask or a trajectory, and the true magnitudes."""

    kspace: np.ndarray
    axes: str
    sampling: np.ndarray
    truth: np.ndarray

    def scan(self) -> simcam.Acquisition:
        if self.sampling.dtype == bool:
            return simcam.from_kspace(self.kspace, self.sampling, axes=self.axes)
        shape = self.truth.shape[-self.sampling.shape[-1] :]
        return simcam.from_kspace(self.kspace, trajectory=self.sampling, shape=shape, axes=self.axes)

    def psnr(self, image: np.ndarray) -> float:
        """Of magnitudes, where the truth is above a twentieth of its peak, with one scale factor fitted."""
        peak = self.truth.max()
        made, true = (np.abs(each)[self.truth > peak / 20].astype(float) for each in (image, self.truth))
        error = true - made * np.dot(made, true) / np.dot(made, made)
        return float(20 * np.log10(peak / np.sqrt(np.mean(error**2))))


def cartesian_volume(shape: tuple[int, int, int] = (128, 192, 160), head: Path = HEAD) -> Job:
    """An eighth of the lines, drawn with a density that falls from a full centre of 20×20."""
    truth, (_, rows, cols) = _head(head, shape), shape
    down, across = np.meshgrid(*(np.abs(np.arange(n) - n // 2 + 0.5) for n in (rows, cols)), indexing="ij")
    density = (0.15 + np.hypot(down / rows, across / cols)) ** -2.5
    density[(down < 10) & (across < 10)] = 1e9
    ranks = np.random.default_rng(0).random((rows, cols)) / density
    mask = ranks <= np.quantile(ranks, 1 / 8)
    return Job(_noisy(to_kspace(coil_images(truth), (1, 2, 3))) * mask, "coil,readout,row,col", mask, truth)


def stack_of_stars(planes: int = 32, side: int = 160, spokes: int = 34, head: Path = HEAD) -> Job:
    """The middle third of a head."""
    truth, points = _head(head, (3 * planes, side, side))[planes : 2 * planes], _golden_spokes(spokes, side)
    by_plane = np.array([_sampled(coil, points) for coil in coil_images(truth)])
    return Job(_noisy(to_kspace(by_plane, [1])), "coil,partition,shot,sample", points, truth)


def radial_film(side: int = 160, frames: int = 30, spokes: int = 13) -> Job:
    truth = np.asarray(scenes.load_video("beating-heart", side, frames=frames))
    points = _golden_spokes(frames * spokes, side).reshape(frames, spokes, -1, 2)
    kspace = np.array([_sampled(coil_images(frame), own) for frame, own in zip(truth, points, strict=True)])
    return Job(_noisy(kspace), "time,coil,shot,sample", points, truth)


def kooshball(side: int = 96, spokes: int = 1500, head: Path = HEAD) -> Job:
    truth = _head(head, (side,) * 3)
    up, around = np.outer(GOLDEN_MEANS, np.arange(spokes)) % 1
    level = np.sqrt(1 - up**2) * np.exp(2j * np.pi * around)
    points = np.einsum("as,r->sra", [up, level.real, level.imag], _radii(side))
    return Job(_noisy(_sampled(coil_images(truth), points)), "coil,shot,sample", points, truth)


JOBS: dict[str, Callable[..., Job]] = {
    "Cartesian volume": cartesian_volume,
    "Stack of stars": stack_of_stars,
    "Radial film": radial_film,
    "Kooshball": kooshball,
}


def _head(path: Path, shape: tuple[int, ...]) -> np.ndarray:
    stored = np.asarray(nibabel.load(path).get_fdata()).T  # type: ignore[attr-defined]
    smaller = resize(stored, np.subtract(shape, 2 * BORDER), order=3, anti_aliasing=True)
    return np.pad(smaller / np.percentile(stored, 99.5), BORDER).astype(np.float32)


def coil_images(image: np.ndarray) -> np.ndarray:
    """The image with a smooth phase, through coils that alternate between two rings."""
    z, y, x = np.ix_(*(np.arange(n) / n * 2 - 1 for n in (1, *image.shape)[-3:]))
    z = z if image.ndim == 3 else 0 * z
    maps = []
    for coil, angle in enumerate(2 * np.pi * np.arange(COILS) / COILS):
        at = 0.5 - coil % 2, 1.2 * np.sin(angle), 1.2 * np.cos(angle)
        squared = sum((axis - place) ** 2 for axis, place in zip((z, y, x), at, strict=True))
        phase = angle + x * np.sin(angle) - y * np.cos(angle)
        maps.append(np.exp(1j * phase - squared / 1.2).astype(np.complex64))
    lit = image * np.exp(1j * (0.8 * x + 0.5 * y**2 + 0.4 * z)) / np.linalg.norm(maps, axis=0)
    return (maps * lit.astype(np.complex64)).reshape(COILS, *image.shape)


def _radii(side: int) -> np.ndarray:
    return np.arange(2 * side) / 2 - side / 2


def _golden_spokes(count: int, side: int) -> np.ndarray:
    angles = np.arange(count) * np.pi * 2 / (1 + 5**0.5)
    return np.einsum("as,r->sra", [np.cos(angles), np.sin(angles)], _radii(side))


def _sampled(images: np.ndarray, points: np.ndarray) -> np.ndarray:
    shape = images.shape[1:]
    plan = finufft.Plan(2, shape, len(images), isign=-1)
    plan.setpts(*(2 * np.pi * points[..., axis].ravel() / side for axis, side in enumerate(shape)))
    return plan.execute(images.astype(complex)).reshape(-1, *points.shape[:-1]) / np.sqrt(images[0].size)


def _noisy(kspace: np.ndarray) -> np.ndarray:
    parts = np.random.default_rng(0).standard_normal((*kspace.shape, 2), np.float32) * (NOISE / 2**0.5)
    return (kspace + parts[..., 0] + 1j * parts[..., 1]).astype(np.complex64)
