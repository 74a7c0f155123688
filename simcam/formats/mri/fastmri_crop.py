"""Cropping an image as fastMRI does."""

import numpy as np


def crop_shift(grid: tuple[int, ...], shape: tuple[int, ...]) -> np.ndarray:
    """The phase ramp that makes our crop, about index n // 2, take the pixels that fastMRI's does.

    They differ by one pixel where an even grid is cropped to an odd size.
    """
    ramps = []
    for side, kept in zip(grid, shape, strict=True):
        shift = side // 2 - kept // 2 - (side - kept) // 2
        ramps.append(np.exp(-2j * np.pi * shift * (np.arange(side) - side // 2) / side))
    return np.outer(*ramps).astype(np.complex64)
