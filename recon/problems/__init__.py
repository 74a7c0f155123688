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


def on_its_grid(acquisition: simcam.Acquisition) -> simcam.Acquisition:
    """Settle the image's size, which all the parts must share."""
    if acquisition.kind != "mri":
        return acquisition
    from .mri.placement import with_missing_side

    return with_missing_side(acquisition)  # type: ignore[arg-type]
