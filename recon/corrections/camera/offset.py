"""The reading in the dark, which dark frames measure."""

from typing import Any

import numpy as np

from simcam.spc.sequence import DARK

from ...model.camera.run import Run
from ..correction import NOTHING, Estimate
from .by_channel import ChannelCorrection

CHANCE = 3.0  # standard errors


class Offset(ChannelCorrection):
    """The reading in the dark, from ambient light and the detector itself. It replaces a stated offset."""

    name, neutral, per_frame = "offset", 0, True

    def checked(self, data: Run, value: Any) -> Any:
        return self.numbers(data, value, "the reading in the dark")

    def estimate(self, data: Run) -> Estimate:
        return NOTHING if any(each.dark.level is None for each in data.channels) else super().estimate(data)

    def estimate_channel(self, run: Run, index: int) -> Estimate:
        channel, stated = run.channels[index], run.acquisition.offset
        (level, variance), count = channel.dark, run.acquisition.sequence.where(DARK).size
        assert level is not None
        # A stated offset that the dark frames bear out is surer than their noisy mean.
        is_borne_out = stated is not None and np.abs(level).max() < CHANCE * ((variance or 0) / count) ** 0.5
        return self.found((stated or 0.0) + channel.gain * level * (not is_borne_out))

    def apply(self, data: Run, value: Any) -> Run:
        levels = zip(self.spread(data, value).T, data.channels, strict=True)
        return data._replace(
            darks=[(own - (data.acquisition.offset or 0.0)) / each.gain for own, each in levels]
        )
