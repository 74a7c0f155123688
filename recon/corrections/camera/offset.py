"""Corrections for the detector: its polarity, its lag, false readings, its offset and its noise."""

from dataclasses import replace
from typing import Any

import numpy as np

from ...model.camera.run import Channel, Run
from ..correction import NOTHING, Estimate
from .by_channel import ChannelCorrection


class Offset(ChannelCorrection):
    """The reading in the dark, from ambient light and the detector itself. It replaces a stated offset."""

    name, neutral, per_frame = "offset", 0, True

    def checked(self, data: Run, value: Any) -> Any:
        return self.numbers(data, value, "the reading in the dark")

    def estimate(self, data: Run) -> Estimate:
        return NOTHING if any(each.dark.level is None for each in data.channels) else super().estimate(data)

    def estimate_channel(self, run: Run, index: int) -> Estimate:
        channel = run.channels[index]
        assert channel.dark.level is not None
        return self.found((run.acquisition.offset or 0.0) + _gain(channel) * channel.dark.level)

    def apply(self, data: Run, value: Any) -> Run:
        levels = zip(self.spread(data, value).T, data.channels, strict=True)
        return data._replace(
            darks=[(own - (data.acquisition.offset or 0.0)) / _gain(each) for own, each in levels]
        )


class OffsetDrift(ChannelCorrection):
    """A drift or a step of the readings' level that no dark frame follows. It is fitted with the image."""

    name, neutral, per_frame = "offset_drift", 0, True

    def checked(self, data: Run, value: Any) -> Any:
        return self.numbers(data, value, "a change in the reading")

    def estimate_channel(self, run: Run, index: int) -> Estimate:
        return NOTHING

    def apply(self, data: Run, value: Any) -> Run:
        changes = zip(data.channels, self.in_light(data, value), strict=True)
        return data._replace(channels=[replace(each, readings=each.readings - own) for each, own in changes])

    def describe(self, data: Run, value: Any) -> str | None:
        return "the level of the readings drifts or steps, and that change was removed"

    def in_light(self, run: Run, value: Any) -> list[np.ndarray]:
        """Each channel's change in its own units."""
        return [own / _gain(each) for each, own in zip(run.channels, self.spread(run, value).T, strict=True)]

    def in_readings(self, run: Run, changes: list[np.ndarray]) -> np.ndarray:
        """The value that stands for such changes."""
        return self.joined(run, [_gain(each) * own for each, own in zip(run.channels, changes, strict=True)])


def _gain(channel: Channel) -> float:
    return channel.polarity * (channel.acquisition.gain or 1.0)
