"""Each coil's image, by the direct inverse transform."""

import numpy as np

from .acquisition import MRIAcquisition
from .fourier import to_image
from .sampling import centre_crop


def coil_images(scan: MRIAcquisition) -> np.ndarray:
    """Return (coils, rows, cols) images: zero-filled on a grid, and density-compensated off it."""
    if scan.trajectory is None:
        return centre_crop(to_image(scan.kspace()), scan.shape)
    from .nufft import Nufft, density_weights

    nufft = Nufft(scan.trajectory, scan.shape, np.dtype(np.complex64))
    return np.array(
        [nufft.adjoint(coil) for coil in scan.samples * density_weights(scan.trajectory, scan.shape)]
    )
