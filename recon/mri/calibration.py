"""The fully sampled centre of k-space, and the matrices built from it."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from simcam.mri.sampling import centred_slices

MAX_SIDE = 24


def calibration_region(samples: np.ndarray, mask: np.ndarray) -> np.ndarray:
    """Return the centred, fully sampled block of up to 24×24 with the longest short side, then area."""
    widest = tuple(min(MAX_SIDE, side) for side in mask.shape)
    window = centred_slices(mask.shape, widest)
    sampled = mask[window]
    sides = [(rows, cols) for rows in range(widest[0] + 1) for cols in range(widest[1] + 1)]
    sides.sort(key=lambda pair: (min(pair), pair[0] * pair[1]), reverse=True)
    block = next(at for at in (centred_slices(widest, pair) for pair in sides) if sampled[at].all())
    sample_index = np.cumsum(mask).reshape(mask.shape) - 1
    return samples[:, sample_index[window][block]]


def patch_matrix(region: np.ndarray, kernel: tuple[int, int]) -> np.ndarray:
    """One row for each position of the kernel in the region; columns run over (coil, row, col)."""
    patches = sliding_window_view(region, kernel, axis=(1, 2))
    return patches.transpose(1, 2, 0, 3, 4).reshape(patches.shape[1] * patches.shape[2], -1)


def principal_coil(samples: np.ndarray) -> np.ndarray:
    """The unit combination of coils that holds the most signal, with its largest entry real."""
    flat = samples.reshape(len(samples), -1).astype(complex)
    vector = np.linalg.eigh(flat @ flat.conj().T)[1][:, -1]
    # A fixed rule for near-ties keeps the phase the same for data that differ only by rounding.
    largest = vector[np.argmax(np.abs(vector) >= 0.9 * np.abs(vector).max())]
    return (vector * abs(largest) / largest).astype(np.complex64)
