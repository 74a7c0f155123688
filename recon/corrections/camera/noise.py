"""A stated level of the detector's noise."""

from typing import Any

from ...model.camera.run import Run
from ..correction import Correction


class Noise(Correction[Run]):
    """The standard deviation of one reading. Unless it is given, each value's is found as it is made."""

    name = "noise"
    required = True

    def checked(self, data: Run, value: Any) -> float:
        return self.array(value, "a standard deviation of at least 0, in the readings' units", [()], 0)

    def apply(self, data: Run, value: float) -> Run:
        return data._replace(noise=value)
