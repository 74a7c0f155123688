"""Acquisitions turned into linear inverse problems. Knowledge of instruments ends here."""

import simcam

from .problem import Problem


def build_problem(acquisition: simcam.Acquisition) -> Problem:
    """Calibrate an acquisition of one part. Only its own instrument's code is imported."""
    if isinstance(acquisition, simcam.CameraAcquisition):
        from .spc.build import camera_problem

        return camera_problem(acquisition)
    from .mri.build import mri_problem

    assert isinstance(acquisition, simcam.MRIAcquisition)
    return mri_problem(acquisition)


def laid_out(acquisition: simcam.Acquisition, window: int | None) -> simcam.Acquisition:
    """Cut a long run into windows if asked, and settle the image's size, which all the parts must share."""
    if isinstance(acquisition, simcam.CameraAcquisition):
        return acquisition if window is None else acquisition._in_windows(window)
    from simcam.mri.acquisition import Scan
    from simcam.mri.windows import in_windows

    from .mri.placement import with_missing_side

    assert isinstance(acquisition, Scan)
    return with_missing_side(acquisition if window is None else in_windows(acquisition, window))
