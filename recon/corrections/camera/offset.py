"""The reading in the dark, which dark frames measure."""

from typing import Any

from ...model.camera.run import Run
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
        return self.found((run.acquisition.offset or 0.0) + channel.gain * channel.dark.level)

    def apply(self, data: Run, value: Any) -> Run:
        levels = zip(self.spread(data, value).T, data.channels, strict=True)
        return data._replace(
            darks=[(own - (data.acquisition.offset or 0.0)) / each.gain for own, each in levels]
        )
