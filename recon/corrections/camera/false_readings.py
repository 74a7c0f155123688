"""Readings that are not of the light, as when the beam is blocked or a meter overloads."""

from typing import Any

import numpy as np

from ...diagnose.readings import false_frames
from ...model.camera.run import Run
from ..correction import NOTHING, Correction, Estimate


class FalseReadings(Correction[Run]):
    """The frames whose readings are left out, in every channel."""

    name = "false_readings"

    def checked(self, data: Run, value: Any) -> np.ndarray:
        count = len(data.acquisition.readings)
        expected = f"the numbers of some of the {count} frames, from 0"
        return np.unique(self.array(value, expected, [(), (None,)], 0, count - 1, whole=True))

    def estimate(self, data: Run) -> Estimate:
        frames = np.unique(np.concatenate([false_frames(data, channel) for channel in data.channels]))
        return self.found(frames) if frames.size else NOTHING

    def apply(self, data: Run, value: np.ndarray) -> Run:
        return data.with_valid(~np.isin(np.arange(len(data.acquisition.readings)), value))

    def describe(self, data: Run, value: np.ndarray) -> str:
        return f"{len(value)} reading(s) were taken for false, first number {value[0]}, and were left out"
