"""Cutting either instrument's long run into a series of images."""

from numpy.typing import ArrayLike

from .acquisition import Acquisition
from .spc.acquisition import CameraAcquisition


def in_windows(run: Acquisition, window: int | ArrayLike) -> Acquisition:
    """`window` is the patterns or shots in each image, or for MRI the bin of each shot."""
    if isinstance(run, CameraAcquisition):
        return run._in_windows(window)
    from .mri import windows
    from .mri.acquisition import Scan

    assert isinstance(run, Scan)
    return windows.in_windows(run, window)
