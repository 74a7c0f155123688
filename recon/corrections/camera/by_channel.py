"""Corrections that have a value for each channel, which lie along the value's last axis."""

from abc import abstractmethod
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np

from ...model.camera.model import CameraModel
from ...model.camera.run import Run
from ..correction import NOTHING, Calibration, Correction, Estimate


class ChannelCorrection(Correction[Run]):
    """A value without an axis of channels holds for all of them."""

    neutral: ClassVar[float]  # the value of a channel that needs no correction
    per_frame: ClassVar[bool] = False

    @abstractmethod
    def estimate_channel(self, run: Run, index: int) -> Estimate: ...

    def estimate(self, data: Run) -> Estimate:
        """A dark channel may seem to misfit, so the strongest speaks for all."""
        estimates = [self.estimate_channel(data, index) for index in range(len(data.channels))]
        values = [estimate.values.get(self.name) for estimate in estimates]
        found = {} if all(value is None for value in values) else {self.name: self.joined(data, values)}
        return estimates[data.strongest]._replace(values=found)

    def joined(self, run: Run, values: list[Any]) -> Any:
        """One value from those of the channels, where None is neutral."""
        if len(values) == 1:
            return values[0]
        shape = run.acquisition.readings.shape[:1] * self.per_frame
        return np.stack(
            [np.broadcast_to(self.neutral if each is None else each, shape) for each in values], -1
        )

    def spread(self, run: Run, value: Any) -> np.ndarray:
        """View a value as (channels,), or as (frames, channels)."""
        frames, channels = len(run.acquisition.readings), len(run.channels)
        if not self.per_frame:
            return np.broadcast_to(value, channels)
        return np.broadcast_to(value[:, None] if np.shape(value) == (frames,) else value, (frames, channels))

    def numbers(self, run: Run, value: Any, what: str, low: float = -np.inf, high: float = np.inf) -> Any:
        """Check a user's value."""
        frames, channels = len(run.acquisition.readings), len(run.channels)
        shapes: list = [(), (channels,), *[(frames,), (frames, channels)] * self.per_frame]
        each = [f"for each of the {frames} frames"] * self.per_frame + [
            f"for each of the {channels} channels"
        ] * (channels > 1)
        return self.array(value, ", or one ".join([what, *each]), shapes, low, high)


class AddedToReadings(ChannelCorrection):
    """A disturbance with a value in each frame, in the readings' units, which is subtracted."""

    neutral, per_frame = 0, True

    def checked(self, data: Run, value: Any) -> Any:
        return self.numbers(data, value, "a change in the reading")

    def estimate_channel(self, run: Run, index: int) -> Estimate:
        return NOTHING

    def apply(self, data: Run, value: Any) -> Run:
        changes = zip(data.channels, self.in_light(data, value), strict=True)
        return data._replace(channels=[replace(each, readings=each.readings - own) for each, own in changes])

    def in_light(self, run: Run, value: Any) -> list[np.ndarray]:
        """Each channel's change in its own units."""
        return [own / each.gain for each, own in zip(run.channels, self.spread(run, value).T, strict=True)]

    def with_more(self, model: CameraModel, changes: list[np.ndarray]) -> np.ndarray:
        """The value that removes these too. The references have trends of their own, and are left alone."""
        run = model.data
        added = [each.gain * own * run.shows_pattern for each, own in zip(run.channels, changes, strict=True)]
        return self.joined(run, added) + model.applied.get(self.name, 0)


def camera_of(calibration: Calibration) -> CameraModel:
    assert isinstance(calibration.model, CameraModel)
    return calibration.model
