"""Real series, and clips and a spectral cube to simulate, with the protocols that score them."""

import numpy as np
import scipy.io

import recon
import simcam
from simcam.mri.fourier import to_image, to_kspace
from simcam.spc.patterns import BinaryPatterns

from .real_data import FOLDER, body

# BART's best over 13 settings of temporal TV, wavelets and local low rank; docs/series.md gives the method.
BART = {"abdomen_kt4": 30.17, "abdomen_kt8": 28.66, "echoes_kt4": 32.26, "echoes_kt8": 30.40}


class RealSeries:
    """A fully sampled series, undersampled by fixed columns for each frame."""

    def __init__(self, case: str) -> None:
        moving = case.startswith("abdomen")
        folder, name = ("abdomen_cine", "kdata2") if moving else ("kidney_echoes", "data")
        self.kspace = np.moveaxis(
            scipy.io.loadmat(next((FOLDER / "mri" / folder).glob("*.mat")))[name], -1, 0
        )
        self.axes, self.mask = (
            f"{'time' if moving else 'echo'},row,col",
            np.load(FOLDER / "mri" / "kt_masks.npz")[case],
        )
        self.reference = np.abs(to_image(self.kspace))
        self.support = np.broadcast_to(body(self.reference.mean(axis=0)), self.reference.shape)

    def acquisition(self) -> simcam.Acquisition:
        return simcam.from_kspace(self.kspace, mask=self.mask, axes=self.axes)

    def score(self, image: np.ndarray) -> float:
        return recon.psnr(image, self.reference, mask=self.support)

    def prediction(self, image: np.ndarray) -> float:
        """The energy of the samples that were left out over that of their error, in dB."""
        left_out = ~np.broadcast_to(self.mask[:, None], self.kspace.shape)
        error = (to_kspace(image) - self.kspace)[left_out]
        return float(20 * np.log10(np.linalg.norm(self.kspace[left_out]) / np.linalg.norm(error)))


class RealVideo:
    """Sixteen windows of 512 single frames, of which an eighth are held out."""

    window = 448

    def __init__(self, name: str) -> None:
        folder = FOLDER / "spc" / "stone_video"
        order, self.readings = (
            np.load(folder / "order.npz"),
            scipy.io.loadmat(folder / f"{name}.mat")["data"].ravel()[8192:16384],
        )
        pixels, self.held_out = order["pixels"].ravel(), order["held_out"]
        codes = (row ^ pixels for row in order["rows"][8192:])
        self.bits = np.array([np.packbits(np.bitwise_count(z & (z >> 1) & 0x5555) % 2 == 0) for z in codes])

    def acquisition(self) -> simcam.Acquisition:
        patterns = BinaryPatterns((128, 128), self.bits[~self.held_out])
        return simcam.CameraAcquisition(readings=self.readings[~self.held_out], patterns=patterns)

    def score(self, film: np.ndarray) -> float:
        """The held-out readings' misprediction over their spread, each less its window's mean."""
        readings, held = self.readings.reshape(16, -1), self.held_out.reshape(16, -1)
        shown = (BinaryPatterns((128, 128), bits).operator(float) for bits in np.split(self.bits, 16))
        missed = readings - [
            operator.forward(frame[None]) for operator, frame in zip(shown, film, strict=True)
        ]
        error, spread = (
            [row[out] - row[~out].mean() for row, out in zip(each, held, strict=True)]
            for each in (missed, readings)
        )
        return float(np.linalg.norm(error) / np.linalg.norm(spread))


class Clip:
    """The first 16 frames of a clip at 128², under ideal scrambled Hadamard patterns at 5 % an image."""

    def __init__(self, name: str) -> None:
        frames = scipy.io.loadmat(next((FOLDER / "scenes").glob(f"{name}*.mat")))["orig"][..., :16]
        self.video = np.moveaxis(frames, -1, 0).reshape(16, 128, 2, 128, 2).mean(axis=(2, 4)) / 255

    def acquisition(self) -> simcam.Acquisition:
        return simcam.SinglePixelCamera.ideal("scrambled-hadamard", 0.05).film(self.video)

    def score(self, film: np.ndarray) -> float:
        return recon.psnr(film, self.video, peak=1)


class Cube:
    """Jasper Ridge's 198 bands at 64², under the default camera's Hadamard patterns with no stray light."""

    def __init__(self, photon_flux: float) -> None:
        cube = scipy.io.loadmat(FOLDER / "scenes" / "jasper.mat")["Y"].reshape(-1, 100, 100).T[:64, :64]
        self.cube, self.camera = (
            cube / cube.max(),
            simcam.SinglePixelCamera(ambient=0, photon_flux=photon_flux),
        )

    def acquisition(self) -> simcam.Acquisition:
        return self.camera.acquire(self.cube)

    def score(self, image: np.ndarray) -> float:
        return recon.psnr(image, self.cube, peak=1)
