"""The detector's memory of the frame before, measured from frames whose true light is constant."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from simcam.spc.sequence import DARK

from ...model.camera.run import NOTABLE, Channel, Run, frame_period
from ...model.camera.trends import fast_part
from ...model.statistics import quantile
from ..correction import NOTHING, Estimate
from .by_channel import ChannelCorrection

LEAST_SIGNIFICANCE = 6.0  # standard errors
MOST_CARRIED = 0.99
# Undoing more would multiply the noise by over six, and a fault is likelier than such a lag.
MOST_ESTIMATED = 0.8


def estimate_lag(readings: np.ndarray, valid: np.ndarray, darks: np.ndarray, pairs: np.ndarray) -> float:
    """Return a in reading[k] = (1 − a)·light[k] + a·reading[k − 1], or 0 where the data show none.

    `darks` numbers the dark frames, and `pairs` the first frames of pairs that sum to the whole light.
    """
    darks = darks[(darks > 0) & valid[darks] & valid[darks - 1]]
    if carried := _slope(np.diff(readings[darks - 1]), np.diff(readings[darks])):
        return carried
    pairs = pairs[(pairs > 0) & valid[pairs - 1] & valid[pairs] & valid[pairs + 1]]
    before, now = (fast_part(readings[first] + readings[first + 1], pairs, 2) for first in (pairs - 1, pairs))
    return _slope(before, now)


def remove_lag(readings: np.ndarray, carried: float) -> np.ndarray:
    """Invert the response."""
    return (readings - carried * previous(readings)) / (1 - carried)


def previous(readings: np.ndarray) -> np.ndarray:
    """The reading before each. The first has none, and is taken to have settled."""
    return np.concatenate([readings[:1], readings[:-1]])


def _slope(before: np.ndarray, now: np.ndarray) -> float:
    """Noise alone correlates the two a little, so the slope must also explain most of the scatter."""
    if before.size:  # a few false readings must not decide
        kept = np.abs(now) <= LEAST_SIGNIFICANCE * quantile(np.abs(now), 0.9)
        before, now = before[kept], now[kept]
    power = float((before**2).sum())
    if before.size < 2 or not power:
        return 0.0
    slope = float((before * now).sum()) / power
    explained, left = slope**2 * power, float(((now - slope * before) ** 2).sum())
    clear = explained > left * max(1, LEAST_SIGNIFICANCE**2 / (before.size - 1))
    return slope if clear and 1e-9 < slope < MOST_ESTIMATED else 0.0


class Lag(ChannelCorrection):
    """The detector's time constant, in seconds, or in frames where the run has no times."""

    name, neutral = "lag", 0

    def checked(self, data: Run, value: Any) -> Any:
        longest, unit = (
            -frame_period(data.acquisition) / math.log(MOST_CARRIED),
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
        return self.joined(
            run, [-frame_period(run.acquisition) / math.log(each) if each else 0.0 for each in carried]
        )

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
        period = frame_period(run.acquisition)
        return [math.exp(-period / lag) if lag else 0.0 for lag in self.spread(run, value).tolist()]
