"""The address at which the manual imports `build_problem`."""

from simcam import Acquisition

from .corrections.calibrate import calibrate
from .corrections.choices import Choices
from .model.model import Piece
from .model.problem import Problem


def build_problem(acquisition: Acquisition) -> Problem:
    """Calibrate an acquisition of one image, or of one image's channels."""
    model = calibrate(acquisition, Choices()).model
    return model.problem(Piece(tuple(range(acquisition.n_parts)), acquisition.axes.get("channel", 1)))
