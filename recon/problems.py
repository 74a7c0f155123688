"""Acquisitions turned into linear inverse problems. Knowledge of instruments ends here."""

import simcam
from scenes.errors import check_name
from simcam.mri.acquisition import Scan

from .corrections.choices import Choices
from .model.model import Model, Piece
from .model.problem import Problem


def model_class(kind: str) -> type[Model]:
    """The model of an instrument. Only that instrument's code is imported."""
    if kind == "camera":
        from .model.camera.model import CameraModel

        return CameraModel
    from .model.mri.model import MRIModel

    return MRIModel


def check_for_any_instrument(choices: Choices) -> None:
    """Refuse the name of a correction that neither instrument has."""
    for name in choices.named:
        known = (each.name for kind in ("camera", "mri") for each in model_class(kind).CORRECTIONS)
        check_name("correction", name, dict.fromkeys(known))


def build_problem(acquisition: simcam.Acquisition) -> Problem:
    """Calibrate an acquisition of one image, or of one image's channels."""
    model = model_class(acquisition.kind)(acquisition, Choices())
    return model.problem(Piece(tuple(range(acquisition.n_parts)), acquisition.axes.get("channel", 1)))


def in_windows(acquisition: simcam.Acquisition, window: int) -> simcam.Acquisition:
    """Cut a long run into a series of images."""
    if isinstance(acquisition, simcam.CameraAcquisition):
        return acquisition._in_windows(window)
    from simcam.mri import windows

    assert isinstance(acquisition, Scan)
    return windows.in_windows(acquisition, window)
