"""How far k-space can be trusted: its noise, and the signal that the coil maps cannot explain."""

import numpy as np

from simcam.mri.acquisition import MRIAcquisition
from simcam.mri.fourier import to_image, to_kspace
from simcam.mri.sampling import centre_crop
from simcam.operators import squared_norm

from .region import patch_gram

OUTER_SHARE = 0.1
RIM = 4
LARGEST_PATCH = 80  # entries; larger ones cost more than the rest of calibration


def radii(scan: MRIAcquisition) -> np.ndarray:
    """Each sample's squared distance from the centre of k-space, whose edge is at a half."""
    if scan.mask is None:
        down, across = (scan.positions() / scan.grid).T
        return down**2 + across**2
    down, across = (
        np.square(np.arange(side, dtype=np.float32) / side - side // 2 / side) for side in scan.grid
    )
    return (down[:, None] + across)[scan.mask]


def estimate_noise(scan: MRIAcquisition, region: np.ndarray | None = None) -> float:
    """The RMS noise of one complex sample, as the lower of two overestimates; zero if it was measured.

    `region` is a fully sampled block.
    """
    if scan.noise_scan is not None:
        return 0.0
    return min(
        _from_outer_samples(scan.samples, radii(scan)), np.inf if region is None else _from_patch_rank(region)
    )


def unexplained_energy(region: np.ndarray, maps: np.ndarray, noise: float) -> float:
    """The energy of the calibration data, beyond its noise, that lies outside the span of the maps.

    Treated as noise, it is not amplified. The maps blur k-space a little, so the region's rim is left out.
    """
    grid = tuple(min(2 * side, full) for side, full in zip(region.shape[1:], maps.shape[2:], strict=True))
    padded = np.zeros((len(region), *grid), np.complex64)
    window = np.outer(*(np.minimum(1, 3 * np.hanning(side + 2)[1:-1]) for side in region.shape[1:]))
    centre_crop(padded, region.shape[1:])[...] = region * window
    rows, cols = (
        np.round((np.arange(side) - side // 2) * full / side).astype(int).clip(-(full // 2)) + full // 2
        for side, full in zip(grid, maps.shape[2:], strict=True)
    )
    images, local = to_image(padded), maps[:, :, rows[:, None], cols]
    rest = images - (local * (local.conj() * images).sum(axis=1, keepdims=True)).sum(axis=0)
    inner = centre_crop(to_kspace(rest), tuple(max(1, side - 2 * RIM) for side in region.shape[1:]))
    return max(0.0, squared_norm(inner) - inner.size * noise**2)


def _from_outer_samples(samples: np.ndarray, radius: np.ndarray) -> float:
    """Far from the centre there is little signal, unless the object is sharp and the data are clean."""
    inner = int((1 - OUTER_SHARE) * len(radius))
    return robust_rms(samples[:, np.argpartition(radius, inner)[inner:]])


def robust_rms(values: np.ndarray) -> float:
    """The RMS of complex Gaussian noise, unmoved by a minority of large values."""
    median = np.partition(np.abs(values).ravel(), values.size // 2)[values.size // 2]
    return float(median) / np.log(2) ** 0.5  # the median of a Rayleigh distribution


def _from_patch_rank(region: np.ndarray) -> float:
    """Coils and empty space make the patch matrix rank-deficient, so noise sets its least singular value."""
    for width in range(min(6, *region.shape[1:]), 0, -1):
        rows, cols = (region.shape[1] - width + 1) * (region.shape[2] - width + 1), len(region) * width**2
        if 1 < cols <= min(rows / 3, max(LARGEST_PATCH, 4 * len(region))):
            least = np.linalg.eigvalsh(patch_gram(region.astype(complex), (width, width)))[0]
            # The Marchenko–Pastur edge, doubled since correlated coil noise is weaker in some directions.
            return 2 * float(max(least, 0)) ** 0.5 / (rows**0.5 - cols**0.5)
    return np.inf
