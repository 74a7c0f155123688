"""Each coil's image, by the direct inverse transform."""

from collections.abc import Callable

import numpy as np

from .acquisition import MRIAcquisition
from .fourier import to_image
from .sampling import centre_crop


def coil_images(
    scan: MRIAcquisition, points: np.ndarray | None = None, grid: tuple[int, ...] | None = None
) -> np.ndarray:
    """Return (coils, [planes,] rows, cols) images: zero-filled on a grid, and density-compensated off it.

    They cover `grid`, or else the image. `points` stand in for the trajectory, in cycles across that.
    """
    grid = grid or scan.shape
    if scan.trajectory is None:
        return centre_crop(to_image(scan.kspace()), grid)
    return gridder(scan.trajectory if points is None else points, grid)(scan.samples)


def gridder(points: np.ndarray, grid: tuple[int, ...]) -> Callable[[np.ndarray], np.ndarray]:
    """From (coils, n) samples at the points to their density-compensated images."""
    from .nufft import Nufft, density_weights

    nufft, weights = Nufft(points, grid, np.dtype(np.complex64)), density_weights(points, grid)
    return lambda samples: np.array([nufft.adjoint(coil) for coil in samples * weights])


def root_sum_of_squares(coils: np.ndarray) -> np.ndarray:
    """Combine complex values over the first axis."""
    parts = np.ascontiguousarray(coils).view(coils.real.dtype)
    squares = np.einsum("c...,c...->...", parts, parts)
    return np.sqrt(squares[..., ::2] + squares[..., 1::2])
