"""Other people's measurements and the protocols that score them. docs/benchmarks.md lists their origins."""

import os
from pathlib import Path

import numpy as np
import scipy.io
from scipy import ndimage

import recon
import scenes
import simcam
from simcam.mri.fourier import to_image

FOLDER = Path(os.environ.get("SIMCAM_DATA", Path(__file__).resolve().parents[2] / "shared" / "data"))
ABSENT = f"no real data in {FOLDER}; set SIMCAM_DATA"
# BART's best over a sweep of its weight against the reference; docs/quality.md gives the method.
BART = {
    "brain8_vd4": 36.09,
    "brain8_vd8": 33.24,
    "brain8_lines3": 33.32,
    "head1_vd4": 30.11,
    "head1_lines3": 29.71,
    "brain16_eq3": 34.26,
    "brain16_eq4": 32.12,
    "knee1_lines3": 29.45,
}
# The same, against a clean reference, by case and added noise.
BART_CLEAN = {
    ("brain8_vd4", 0.04): 31.40,
    ("brain8_vd4", 0.1): 27.41,
    ("brain8_lines3", 0.04): 30.48,
    ("brain8_lines3", 0.1): 26.57,
    ("head1_vd4", 0.04): 29.11,
    ("head1_vd4", 0.1): 26.68,
    ("brain16_eq3", 0.04): 29.30,
    ("brain16_eq3", 0.1): 24.34,
}


def body(reference: np.ndarray) -> np.ndarray:
    """The pixels that are scored: those above a tenth of the bright level, with holes filled."""
    return ndimage.binary_fill_holes(
        ndimage.uniform_filter(reference, 5) > 0.1 * np.percentile(reference, 99)
    )


class RiceMug:
    """Reconstruct from the first `count` readings, and predict the others."""

    def __init__(self, count: int) -> None:
        folder = FOLDER / "spc" / "rice_mug"
        self.readings = scipy.io.loadmat(folder / "Mug_64.mat")["y"].ravel()
        matrix = scipy.io.loadmat(folder / "Phi_64.mat")["Phi"][: self.readings.size]
        self.patterns = matrix.reshape(-1, 64, 64).transpose(0, 2, 1)
        self.count = count

    def acquisition(self) -> simcam.Acquisition:
        return simcam.from_readings(self.readings[: self.count], self.patterns[: self.count])

    def score(self, image: np.ndarray) -> float:
        """R² on the unused readings, with gain and offset fitted."""
        predicted = np.einsum("ijk,jk->i", self.patterns[self.count :], image.astype(float))
        return float(np.corrcoef(predicted, self.readings[self.count :])[0, 1] ** 2)


def _siemens_lines(path: Path) -> np.ndarray:
    """As stored, with the readout down the rows."""
    import twixtools

    records = twixtools.read_twix(str(path), verbose=False, parse_geometry=False)[-1]["mdb"]
    return np.stack([record.data for record in records if record.is_image_scan()], axis=-1)


class RealScan:
    """Fully sampled k-space, undersampled by a fixed mask and scored against its own full image."""

    def __init__(self, case: str) -> None:
        folder, subject = FOLDER / "mri", case.split("_")[0]
        if subject == "brain8":
            values = np.fromfile(folder / "brain8_full" / "full.cfl", "<c8")
            self.kspace = values.reshape((230, 180, 8), order="F").transpose(2, 0, 1)
        elif subject == "brain16":
            self.kspace = _siemens_lines(folder / "brain16_siemens" / "brain.dat")
        elif subject == "knee1":
            self.kspace = scipy.io.loadmat(folder / "knee1" / "coronal_fatsat_2D_knee.mat")["kdata"].T[None]
        else:
            self.kspace = scipy.io.loadmat(folder / "head1_sag" / "se_t1_sag_data.mat")["data"][None]
        self.reference = np.linalg.norm(to_image(self.kspace), axis=0)
        masks = {**np.load(folder / "masks.npz"), **np.load(folder / "more_masks.npz")}
        self.mask, self.support = masks[case], masks.get(f"{subject}_support", body(self.reference))

    def acquisition(self) -> simcam.Acquisition:
        return simcam.from_kspace(self.kspace * self.mask, mask=self.mask)

    def score(self, image: np.ndarray) -> float:
        """PSNR of the magnitudes on the support, with no rescaling."""
        return recon.psnr(image, self.reference, mask=self.support)


class CleanScan(RealScan):
    """Noise is added after the reference is made, so keeping it earns nothing. There is no noise scan."""

    def __init__(self, case: str, noise: float) -> None:
        super().__init__(case)
        bright = np.percentile(self.reference, 99)
        self.reference, self.support = self.reference / bright, body(self.reference)
        added = noise * (np.random.default_rng(0).normal(size=(*self.kspace.shape, 2)) @ [1, 1j]) / 2**0.5
        self.kspace = (self.kspace / bright + added).astype(np.complex64)


class BlockImage:
    """One Set11 image under the block protocol: zero-padded, cut into 33×33 blocks, no noise."""

    BLOCK = 33

    def __init__(self, path: Path, percent: int) -> None:
        self.image = scenes.load(path).image
        self.matrix = scipy.io.loadmat(FOLDER / "spc" / "Set11_phi" / f"phi_0_{percent}_1089.mat")["phi"]

    @classmethod
    def set11(cls, percent: int) -> list["BlockImage"]:
        return [cls(path, percent) for path in sorted((FOLDER / "spc" / "Set11").iterdir())]

    def acquisition(self) -> simcam.Acquisition:
        padded = np.pad(self.image, [(0, -side % self.BLOCK) for side in self.image.shape])
        blocks = padded.reshape(-1, self.BLOCK, padded.shape[1] // self.BLOCK, self.BLOCK).swapaxes(1, 2)
        readings = blocks.reshape(-1, self.BLOCK**2) @ self.matrix.T
        return simcam.from_blocks(readings, self.matrix, padded.shape)

    def score(self, image: np.ndarray) -> float:
        rows, cols = self.image.shape
        return recon.psnr(image[:rows, :cols].clip(0, 1), self.image, peak=1)
