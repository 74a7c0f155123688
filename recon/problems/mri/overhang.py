"""Looking outside the solved grid for what the image leaves unexplained."""

import numpy as np

from .coils import root_sum_of_squares
from .frames import TrajectoryFrame

SIDE, ZOOM = 64, 2.0  # a coarse picture of twice the grid's width
BRIGHT = 0.3  # of the image's contrast
ABOVE_TYPICAL = 4.0  # noise and streaks are spread evenly, and stay below this many times their median


def overhang(frame: TrajectoryFrame, residual: np.ndarray) -> float:
    """How many times the grid's width holds every bright spot of the residual's picture."""
    picture = root_sum_of_squares(frame.surroundings(residual, (SIDE, SIDE), ZOOM))
    reach = np.abs(np.indices(picture.shape) - SIDE // 2).max(axis=0) * 2 * ZOOM / SIDE
    bright = picture > max(BRIGHT, ABOVE_TYPICAL * float(np.median(picture)))
    return float(reach[bright].max(initial=0)) + 4 * ZOOM / SIDE
