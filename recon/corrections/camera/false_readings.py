"""Readings that are not of the light, as when the beam is blocked or a meter overloads."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from simcam.spc.sequence import ALL_ON, DARK

from ...model.camera.residual import BURST, FEWEST, STANDS_OUT
from ...model.camera.run import NOTABLE, Channel, Run
from ...model.fit import Evidence
from ...model.statistics import REACH, departures, quantile, running_mean, scatter
from ..correction import NOTHING, Calibration, Correction, Estimate
from .by_channel import camera_of

OUTLYING = 8.0  # times the scatter; noise stays below 6, and real sums have heavier tails
FEWEST_SUMS = 30  # among fewer, the scatter is not known
BENT = 0.1  # a projector's gamma moves the sums of grey patterns by less than this share
IMPOSSIBLE = 0.06  # the share of negative light that noise and ringing stay below


class FalseReadings(Correction[Run]):
    """The frames whose readings are left out, in every channel."""

    name = "false_readings"

    def checked(self, data: Run, value: Any) -> np.ndarray:
        count = len(data.acquisition.readings)
        expected = f"the numbers of some of the {count} frames, from 0"
        return np.unique(self.array(value, expected, [(), (None,)], 0, count - 1, whole=True))

    def estimate(self, data: Run) -> Estimate:
        frames = np.unique(np.concatenate([_false_frames(data, channel) for channel in data.channels]))
        return self.found(frames) if frames.size else NOTHING

    def propose(self, calibration: Calibration[Run], evidence: Evidence) -> Iterator[Estimate]:
        """Solving again without the largest residuals, round after round, is a robust loss."""
        model = camera_of(calibration)
        if not calibration.is_open(self.name) or model.data.has_whole_pairs:
            return
        series = max(model.residual_series(evidence), key=lambda each: np.abs(each.left).max())
        sizes = np.abs(series.left)
        if sizes.size < FEWEST or (sizes.max() < STANDS_OUT and series.loudness.max() < BURST):
            return
        # A chart is its few large values, and no image can spare the coarsest unless they are impossible.
        is_possible = series.negative_share < IMPOSSIBLE
        if series.problem.is_chart and is_possible:
            return
        false = sizes > max(
            STANDS_OUT, sizes.max() / STANDS_OUT
        )  # beside a gross one, others cannot be judged
        false &= ~(series.coarse & is_possible)
        if not false.any() and series.loudness.max() > BURST and not series.problem.is_low_pass:
            false = series.loudness > series.loudness.max() / 2
            false &= not series.coarse[false].any()
        if false.any():
            frames = (series.frames[false, None] + np.arange(model.data.width)).ravel()
            yield self.guessed(np.union1d(model.applied.get(self.name, frames), frames))

    def apply(self, data: Run, value: np.ndarray) -> Run:
        return data.with_valid(~np.isin(np.arange(len(data.acquisition.readings)), value))

    def describe(self, data: Run, value: np.ndarray) -> str:
        return f"{len(value)} reading(s) were taken for false, first number {value[0]}, and were left out"


def _false_frames(run: Run, channel: Channel) -> np.ndarray:
    """The frames that the references or their own neighbours contradict."""
    readings, false = channel.readings, np.zeros(channel.valid.size, bool)
    least = NOTABLE * scatter(readings - quantile(readings, 0.5))
    if run.acquisition.readings.dtype.kind in "iu":  # even steady whole numbers differ by a count or two
        least = max(least, 2 / abs(run.acquisition.gain or 1))
    for role in (DARK,) if run.is_film else (DARK, ALL_ON):
        frames = run.acquisition.sequence.where(role)
        if (frames := frames[channel.valid[frames]]).size > 2 * REACH:
            sizes = np.abs(departures(readings[frames]))
            false[frames] = sizes > max(OUTLYING * scatter(sizes), least)
    if channel.dark.variance is not None and channel.all_on.variance is not None and not run.is_film:
        references = readings[channel.valid & ~run.shows_pattern]  # no pattern lies beyond them
        slack = OUTLYING * channel.all_on.variance**0.5 + NOTABLE / 4 * np.ptp(references)
        false |= (readings < references.min() - slack) | (readings > references.max() + slack)
    if run.has_whole_pairs and channel.pair_sums.sums.size >= FEWEST_SUMS:
        firsts = channel.pair_sums.firsts[_false_pairs(run, channel, least)]
        false[firsts] = false[firsts + 1] = True
    return np.flatnonzero(false & channel.valid)


def _false_pairs(run: Run, channel: Channel, least: float) -> np.ndarray:
    """A pair is worth keeping while its error is small beside what it measures."""
    sums, (off, differences) = channel.pair_sums.sums, channel.pair_departures()
    sizes, limit = np.abs(differences), max(OUTLYING * scatter(off), least)
    if run.patterns.is_grey:
        limit = max(limit, BENT * abs(quantile(sums, 0.5)))
    false = np.abs(off) > np.maximum(sizes, running_mean(sizes, REACH)).clip(min=2 * limit) / 2
    if (false & (off > 0)).any() and run.follows_fineness(channel.readings):
        false &= off < 0  # the coarse patterns are brighter
    if not run.is_film and (light := quantile(sums, 0.5)) > max(limit, sizes.max() / 2):
        false |= np.maximum(np.abs(sums), sizes) < light / 4  # in the dark, a pair measures nothing
    return false
