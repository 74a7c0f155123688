"""Cartesian k-space at the centre of a 3-D trajectory, where too many samples lie to interpolate directly."""

import numpy as np
from scipy.sparse.linalg import LinearOperator, cg

from simcam.mri.fourier import to_kspace
from simcam.mri.nufft import Nufft, density_weights, toeplitz_normal, toeplitz_spectrum
from simcam.mri.sampling import centre_crop
from simcam.runtime.threads import map_in_order

from .region import MAX_VOLUME_SIDE, within

RIM = 3  # samples about the block that are fitted too, since the fit is poor at its edge
GRID = 32  # wider than the block and its rim, so that opposite edges do not meet
NEAR, KNOWN = 0.8, 0.95  # a block is measured if this share of its points lie so near a sample
STEPS = 12


def volume_centre(samples: np.ndarray, points: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """The (coils, planes, rows, cols) block of a coarse volume that is fitted to the central samples."""
    near = within(points, MAX_VOLUME_SIDE / 2 + RIM)
    points, grid = points[near], tuple(min(GRID, side) for side in shape)
    if not min(sides := _measured_sides(points, shape)):
        return np.zeros((len(samples), *sides), np.complex64)
    weights = density_weights(points, grid).clip(max=1)
    spectrum = toeplitz_spectrum(points, grid, weights)

    def normal(image: np.ndarray) -> np.ndarray:
        return toeplitz_normal(spectrum, image.reshape(grid), len(grid))

    def block(coil: int) -> np.ndarray:
        target = Nufft(points, grid, np.dtype(np.complex64), eps=1e-3).adjoint(weights * samples[coil, near])
        target = target.ravel()
        operator = LinearOperator((target.size,) * 2, normal, dtype=np.complex64)
        image = cg(operator, target, rtol=1e-3, maxiter=STEPS)[0]
        return centre_crop(to_kspace(image.reshape(grid), range(3)), sides)

    return np.array(map_in_order(block, len(samples)), np.complex64)


def _measured_sides(points: np.ndarray, shape: tuple[int, ...]) -> tuple[int, ...]:
    from scipy.spatial import KDTree

    cells = np.moveaxis(np.indices((MAX_VOLUME_SIDE,) * 3), 0, -1) - MAX_VOLUME_SIDE // 2
    known = KDTree(points, balanced_tree=False).query(cells, distance_upper_bound=NEAR)[0] < np.inf
    blocks = (tuple(min(width, side) for side in shape) for width in range(MAX_VOLUME_SIDE, 0, -1))
    return next((sides for sides in blocks if centre_crop(known, sides).mean() >= KNOWN), (0, 0, 0))
