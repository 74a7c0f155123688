"""Real scans beyond plain Cartesian undersampling, and the protocols that score them."""

import numpy as np
import scipy.io

import recon
import simcam
from simcam.mri.fourier import to_image, to_kspace
from simcam.mri.nufft import Nufft
from simcam.mri.trajectories import golden_angle

from .real_data import FOLDER, RealScan, body


class RadialScan:
    """The first `spokes` of a golden-angle abdomen scan, against ramp-weighted gridding of all 600.

    The scan has a gradient delay. The reference allows for `delay`; the trajectory given out never does.
    """

    shape = (384, 384)
    DELAY = 0.25  # samples, on both axes

    def __init__(self, spokes: int = 89, delay: float = 0.0) -> None:
        samples = scipy.io.loadmat(FOLDER / "mri" / "abdomen1_radial" / "radial_data.mat")["k"].T
        trajectory = golden_angle(self.shape, *samples.shape)
        true = trajectory - delay * np.gradient(trajectory, axis=1)
        self.reference = np.abs(self.ramp_gridded(samples, true))
        self.support = body(self.reference)
        self.samples, self.trajectory, self.true_trajectory = (
            samples[:spokes],
            trajectory[:spokes],
            true[:spokes],
        )

    def ramp_gridded(self, samples: np.ndarray, trajectory: np.ndarray) -> np.ndarray:
        points = trajectory.reshape(-1, 2)
        return Nufft(points, self.shape, np.dtype(complex)).adjoint(samples.ravel() * np.hypot(*points.T))

    def acquisition(self) -> simcam.Acquisition:
        return simcam.from_kspace(self.samples, trajectory=self.trajectory, shape=self.shape)

    def score(self, image: np.ndarray) -> float:
        """PSNR of the magnitudes inside the body, with one scale factor fitted."""
        ours, theirs = np.abs(image)[self.support].astype(float), self.reference[self.support]
        return recon.psnr(np.abs(image) * (ours @ theirs / (ours @ ours)), self.reference, mask=self.support)


class WrappedScan(RealScan):
    """The 8-coil brain folded onto three quarters of its columns, with a third of the lines kept."""

    def __init__(self, sampling: str = "equispaced") -> None:
        super().__init__("brain8_lines3")
        images = to_image(self.kspace)
        wide = images.shape[2]
        cols = 3 * wide // 4
        folded, support = (
            np.zeros((*images.shape[:2], cols), complex),
            np.zeros((images.shape[1], cols), bool),
        )
        for col in range(wide):
            place = (col - wide // 2 + cols // 2) % cols
            folded[..., place] += images[..., col]
            support[:, place] |= self.support[:, col]
        self.kspace, self.support = to_kspace(folded).astype(np.complex64), support
        self.reference = np.linalg.norm(folded, axis=0)
        scanner = simcam.MRIScanner.ideal(sampling, 3, 1, calibration=20)
        self.mask = scanner.acquire(np.ones(support.shape)).mask


def cardiac_spiral() -> simcam.MRIAcquisition:
    folder = FOLDER / "mri" / "cardiac8_spiral"
    return simcam.from_kspace(
        np.load(folder / "ksp.npy"), trajectory=np.load(folder / "coord.npy"), shape=320
    )


def radial_phantom(*, published_delays: bool = False) -> simcam.MRIAcquisition:
    """29 spokes over a whole turn, on the trajectory of `bart traj -x384 -y29 -D`."""
    samples = np.fromfile(FOLDER / "mri" / "radial16" / "kMB1_top_SP29.cfl", "<c8").reshape(16, 29, 384)
    angles = 2 * np.pi * np.arange(29) / 29
    ways = np.stack([np.sin(angles), np.cos(angles)], axis=1)[:, None]
    points = (np.arange(384) - 191.5)[:, None] * ways
    if published_delays:  # BART applies them along each spoke
        points += ways * (ways**2 @ [-0.651670, -0.614225] - 2 * 0.000881 * ways.prod(axis=2))[..., None]
    return simcam.from_kspace(samples, trajectory=points, shape=384)
