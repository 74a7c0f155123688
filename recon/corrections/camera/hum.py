"""Tones in the readings, such as mains hum or a lamp's flicker."""

from typing import Any

from ...model.camera.run import Run
from .offset import OffsetDrift


class Hum(OffsetDrift):
    """Tones that add to the readings."""

    name = "hum"

    def apply(self, data: Run, value: Any) -> Run:
        return super().apply(data, value)._replace(has_hum=True)

    def describe(self, data: Run, value: Any) -> str | None:
        return "a tone in the readings, such as mains hum or a lamp's flicker, was removed"
