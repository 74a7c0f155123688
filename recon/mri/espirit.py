"""Coil maps by ESPIRiT (Uecker and others, 2014), computed on a coarse grid because they are smooth."""

import numpy as np
import scipy.linalg

from scenes.errors import InputError

from .calibration import patch_matrix, principal_coil

KERNEL = 6
SMALLEST_REGION = 6
SIGNAL_THRESHOLD = 0.02  # singular values below this share of the largest are noise
CROP = 0.8  # pixels whose eigenvalue is lower hold no signal
GRID = 40


def espirit_maps(region: np.ndarray, shape: tuple[int, int]) -> np.ndarray:
    """Return (coils, rows, cols) maps with a root sum of squares of 1 on the object and 0 away from it.

    Their phase is relative to the principal coil, so the image keeps that coil's smooth phase.
    """
    rows, cols = region.shape[1:]
    if rows < min(SMALLEST_REGION, shape[0]) or cols < min(SMALLEST_REGION, shape[1]):
        raise InputError(
            f"coil maps need a fully sampled centre of {SMALLEST_REGION}×{SMALLEST_REGION}, but it is "
            f"{rows}×{cols}; check that k-space is centred, sample more of it, or use the method 'linear'"
        )
    kernel = min(KERNEL, (rows + 2) // 3), min(KERNEL, (cols + 2) // 3)
    correlation = _subspace_correlation(region, kernel)

    positions = [np.linspace(0, side - 1, min(side, GRID)) for side in shape]
    down, across = (
        np.exp(2j * np.pi * np.outer((at - side // 2) / side, np.arange(1 - width, width)))
        for at, side, width in zip(positions, shape, kernel, strict=True)
    )
    values, vectors = np.linalg.eigh(np.einsum("yi,xj,abij->yxab", down, across, correlation, optimize=True))
    coarse = vectors[..., -1]
    coarse = coarse * np.exp(-1j * np.angle(coarse @ principal_coil(region).conj()))[..., None]

    down, across = (_interpolation(at, side) for at, side in zip(positions, shape, strict=True))
    maps = down @ coarse.transpose(2, 0, 1).astype(np.complex64) @ across.T
    inside = down @ values[..., -1] @ across.T >= CROP * values.max()
    return maps * (inside / np.linalg.norm(maps, axis=0).clip(min=1e-12))


def _subspace_correlation(region: np.ndarray, kernel: tuple[int, int]) -> np.ndarray:
    """Average the projection onto the patches' signal subspace into one k-space filter per coil pair."""
    patches = patch_matrix(region, kernel)
    energies, vectors = scipy.linalg.eigh(patches.T @ patches.conj(), driver="evd")
    signal = vectors[:, energies >= SIGNAL_THRESHOLD**2 * energies[-1]]
    n_coils, (rows, cols) = len(region), kernel
    projection = (signal @ signal.conj().T).reshape(n_coils, rows, cols, n_coils, rows, cols)
    correlation = np.zeros((n_coils, n_coils, 2 * rows - 1, 2 * cols - 1), complex)
    for row, col in np.ndindex(kernel):
        correlation[:, :, row : row + rows, col : col + cols] += projection[:, row, col, :, ::-1, ::-1]
    return correlation / (rows * cols)


def _interpolation(positions: np.ndarray, side: int) -> np.ndarray:
    """The matrix that interpolates linearly from `positions` to every pixel."""
    hats = [np.interp(np.arange(side), positions, unit) for unit in np.eye(positions.size)]
    return np.array(hats, np.float32).T
