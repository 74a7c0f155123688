"""How far k-space can be trusted: its noise, and the signal that the coil maps cannot explain."""

import numpy as np

from simcam.mri.fourier import to_image
from simcam.mri.sampling import centred_slices
from simcam.operators import squared_norm

from .calibration import patch_matrix

OUTER_SHARE = 0.1


def noise_level(
    samples: np.ndarray, mask: np.ndarray, region: np.ndarray, noise_scan: np.ndarray | None
) -> float:
    """The RMS noise of one complex sample: from the noise scan, or else the lower of two overestimates."""
    if noise_scan is not None:
        return (squared_norm(noise_scan) / noise_scan.size) ** 0.5
    return min(_from_outer_samples(samples, mask), _from_patch_rank(region))


def unexplained_energy(region: np.ndarray, maps: np.ndarray) -> float:
    """The energy of the calibration data that lies outside the maps' span, judged at low resolution.

    It is large where the object wraps or fills the field of view. Treated as noise, it is not amplified.
    """
    grid = tuple(min(2 * side, full) for side, full in zip(region.shape[1:], maps.shape[1:], strict=True))
    window = np.outer(*(np.hanning(side + 2)[1:-1] for side in region.shape[1:]))
    padded = np.zeros((len(maps), *grid), np.complex64)
    padded[:, *centred_slices(grid, region.shape[1:])] = region * window
    rows, cols = (
        np.round((np.arange(side) - side // 2) * full / side).astype(int).clip(-(full // 2)) + full // 2
        for side, full in zip(grid, maps.shape[1:], strict=True)
    )
    images, local = to_image(padded), maps[:, rows][:, :, cols]
    return squared_norm(images - local * (local.conj() * images).sum(axis=0))


def _from_outer_samples(samples: np.ndarray, mask: np.ndarray) -> float:
    """Far from the centre there is little signal, unless the object is sharp and the data are clean."""
    radius = np.hypot(*(np.argwhere(mask) / mask.shape - 0.5).T)
    outer = samples[:, radius >= np.quantile(radius, 1 - OUTER_SHARE)]
    return float(np.median(np.abs(outer))) / np.log(2) ** 0.5  # the median of a Rayleigh distribution


def _from_patch_rank(region: np.ndarray) -> float:
    """Coils and empty space make the patch matrix rank-deficient, so noise sets its least singular value."""
    for width in range(min(6, *region.shape[1:]), 0, -1):
        patches = patch_matrix(region, (width, width))
        rows, cols = patches.shape
        if 1 < cols <= rows / 3:
            least = np.linalg.svd(patches, compute_uv=False)[-1]
            # The Marchenko–Pastur edge, doubled since correlated coil noise is weaker in some directions.
            return 2 * float(least) / (rows**0.5 - cols**0.5)
    return np.inf
