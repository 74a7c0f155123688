"""A drift or a step of the readings' level that no dark frame follows."""

from collections.abc import Iterator
from typing import Any

from ...model.camera.run import Run
from ...model.fit import Evidence
from ..correction import Calibration, Estimate
from .by_channel import AddedToReadings
from .joint_fit import joint_fit


class OffsetDrift(AddedToReadings):
    name = "offset_drift"

    def propose(self, calibration: Calibration[Run], evidence: Evidence) -> Iterator[Estimate]:
        """It is fitted with the image, along with any hum, gain and lag."""
        return joint_fit(self, calibration, evidence)

    def describe(self, data: Run, value: Any) -> str | None:
        return "the level of the readings drifts or steps, and that change was removed"
