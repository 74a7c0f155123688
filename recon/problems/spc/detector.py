"""Corrections for the detector: its polarity, its lag, false readings, its offset and its noise."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from simcam.operators import squared_norm
from simcam.spc.sequence import DARK

from ..correction import NOTHING, Correction, Estimate
from .by_channel import ChannelCorrection
from .lag import MOST_CARRIED, estimate_lag, remove_lag
from .run import CLEAR, NOTABLE, Channel, Run, frame_times
from .slips import reference_polarity
from .witnesses import false_frames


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


class Lag(ChannelCorrection):
    """The detector's time constant, in seconds, or in frames where the run has no times."""

    name, neutral = "lag", 0

    def checked(self, data: Run, value: Any) -> Any:
        longest, unit = (
            -_period(data) / math.log(MOST_CARRIED),
            "frames" if data.acquisition.times is None else "s",
        )
        return self.numbers(data, value, f"a time constant from 0 to {longest:.3g} {unit}", 0, longest)

    def estimate_channel(self, run: Run, index: int) -> Estimate:
        channel, darks = run.channels[index], run.acquisition.sequence.where(DARK)
        pairs = run.pattern_frames if run.has_whole_pairs else darks[:0]
        carried = estimate_lag(channel.readings, channel.valid, darks, pairs)
        return self.found(self.from_shares(run, [carried])) if carried else NOTHING

    def from_shares(self, run: Run, carried: list[float]) -> Any:
        """The value for channels whose readings each keep so much of the one before."""
        return self.joined(run, [-_period(run) / math.log(each) if each else 0.0 for each in carried])

    def apply(self, data: Run, value: Any) -> Run:
        starts_dark = 0 in data.acquisition.sequence.where(DARK)[:1]

        def settled(channel: Channel, carried: float) -> Channel:
            # What came before the first reading is unknown, and so is the true height of a clipped one.
            known = np.r_[starts_dark, channel.valid[:-1]] | (carried <= NOTABLE)
            return replace(
                channel, readings=remove_lag(channel.readings, carried), valid=channel.valid & known
            )

        return data._replace(channels=list(map(settled, data.channels, self._carried(data, value))))

    def describe(self, data: Run, value: Any) -> str | None:
        carried = max(self._carried(data, value))
        sentence = f"each reading kept {carried:.1%} of the one before; this lag was removed"
        return sentence if carried > NOTABLE else None

    def _carried(self, run: Run, value: Any) -> list[float]:
        period = _period(run)
        return [math.exp(-period / lag) if lag else 0.0 for lag in self.spread(run, value).tolist()]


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


class Hum(OffsetDrift):
    """Tones that add to the readings."""

    name = "hum"

    def apply(self, data: Run, value: Any) -> Run:
        return super().apply(data, value)._replace(has_hum=True)

    def describe(self, data: Run, value: Any) -> str | None:
        return "a tone in the readings, such as mains hum or a lamp's flicker, was removed"


class Noise(Correction[Run]):
    """The standard deviation of one reading. Unless it is given, each value's is found as it is made."""

    name = "noise"
    required = True

    def checked(self, data: Run, value: Any) -> float:
        return self.array(value, "a standard deviation of at least 0, in the readings' units", [()], 0)

    def apply(self, data: Run, value: float) -> Run:
        return data._replace(noise=value)


def _gain(channel: Channel) -> float:
    return channel.polarity * (channel.acquisition.gain or 1.0)


def _period(run: Run) -> float:
    times = frame_times(run.acquisition)
    return float(np.median(np.diff(times))) if times.size > 1 else 1.0
