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
