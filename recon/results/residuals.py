"""What the test of fit looked at, as a result reports it."""

from typing import NamedTuple

import numpy as np


class Residuals(NamedTuple):
    """What the model leaves unexplained, in the order of acquisition.

    Attributes:
        name: what the values are, such as "Residual" or "Pair sums".
        unit: what the places count from 0, such as "reading" or "shot".
        values: one for each place, over their usual size.
        marked: true at the places that the warning names.
    """

    name: str
    unit: str
    places: np.ndarray
    values: np.ndarray
    marked: np.ndarray


class Diagnosis(NamedTuple):
    """Why an image should not be trusted, if it should not, and the series that was looked at."""

    misfit: str | None = None
    residuals: Residuals | None = None
