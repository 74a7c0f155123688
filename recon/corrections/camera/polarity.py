"""A detector whose readings fall as the light rises."""

from dataclasses import replace
from typing import Any

import numpy as np

from simcam.operators import squared_norm

from ...model.camera.run import CLEAR, Run
from ..correction import NOTHING, Estimate
from .by_channel import ChannelCorrection
from .slips import reference_polarity


class Polarity(ChannelCorrection):
    """-1 for a detector whose readings fall as the light rises."""

    name, neutral = "polarity", 1

    def checked(self, data: Run, value: Any) -> Any:
        signs = self.numbers(data, value, "1 or -1", -1, 1)
        if (np.abs(signs) != 1).any():
            raise self.refusal("1 or -1", value)
        return signs

    def estimate_channel(self, run: Run, index: int) -> Estimate:
        channel, acquisition = run.channels[index], run.acquisition
        if acquisition.roles is not None:
            return (
                self.found(-1) if reference_polarity(channel.readings, acquisition.sequence) < 0 else NOTHING
            )
        if not run.has_whole_pairs or acquisition.gain is not None:
            return NOTHING
        # Pairs can only be of real light, so the scene's mean cannot be clearly below zero.
        operator, firsts = run.patterns.signed_operator(), run.pattern_frames
        flat = operator.forward(np.ones(operator.image_shape, np.float32)).astype(float)
        flat *= channel.valid[firsts] & channel.valid[firsts + 1]
        variance = channel.pair_sums.variance if run.noise is None else 2 * run.noise**2
        along = float(flat @ (channel.readings[firsts] - channel.readings[firsts + 1]))
        if (
            variance is None or squared_norm(flat) <= run.patterns.n_pixels
        ):  # the patterns hardly see the mean
            return NOTHING
        return self.found(-1) if -along > CLEAR * (squared_norm(flat) * variance) ** 0.5 else NOTHING

    def apply(self, data: Run, value: Any) -> Run:
        signs = zip(data.channels, self.spread(data, value).tolist(), strict=True)
        return data._replace(
            channels=[replace(each, readings=sign * each.readings, polarity=sign) for each, sign in signs]
        )

    def describe(self, data: Run, value: Any) -> str | None:
        sentence = "the readings fall as the light rises, so their sign was reversed"
        return sentence if np.min(value) < 0 else None
