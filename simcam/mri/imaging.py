"""Each coil's image, by the direct inverse transform."""

import numpy as np

from .acquisition import MRIAcquisition
from .fourier import to_image
from .sampling import centre_crop


def coil_images(
    scan: MRIAcquisition, points: np.ndarray | None = None, grid: tuple[int, int] | None = None
) -> np.ndarray:
    """Return (coils, rows, cols) images: zero-filled on a grid, and density-compensated off it.

    They cover `grid`, or else the image. `points` stand in for the trajectory, in cycles across that.
    """
    grid = grid or scan.shape
    if scan.trajectory is None:
        return centre_crop(to_image(scan.kspace()), grid)
    from .nufft import Nufft, density_weights

    points = scan.trajectory if points is None else points
    nufft = Nufft(points, grid, np.dtype(np.complex64))
    return np.array([nufft.adjoint(coil) for coil in scan.samples * density_weights(points, grid)])


def root_sum_of_squares(coils: np.ndarray) -> np.ndarray:
    """Combine complex values over the first axis."""
    parts = np.ascontiguousarray(coils).view(coils.real.dtype)
    squares = np.einsum("c...,c...->...", parts, parts)
    return np.sqrt(squares[..., ::2] + squares[..., 1::2])
