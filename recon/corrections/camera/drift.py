"""A source of light that drifts or flickers."""

from typing import Any

import numpy as np
import scipy  # loads ndimage on first use

from ...model.camera.run import CLEAR, NOTABLE, Channel, Run, frame_times
from ...model.camera.trends import RIPPLES, denoised, waves
from ..correction import NOTHING, Estimate
from .by_channel import ChannelCorrection
from .terms import SIGNIFICANT

ABSURD = 0.75  # no working source changes by this share of its mean in one run
STEADY = 15  # pairs; a gamma moves the sums of fewer coarse patterns in a row than half of this
IN_STEP = 0.03  # a wave that the pairs see less well than this keeps step with them
CHANGING = 1.5  # the sums' variance, over that of their noise; chance stays below this from 50 pairs on


class Drift(ChannelCorrection):
    """The source's level in each frame, by which the light is divided."""

    name, neutral, per_frame = "drift", 1, True

    def checked(self, data: Run, value: Any) -> Any:
        levels = self.numbers(data, value, "a factor above zero", 1e-6, 1e6)
        if not np.ndim(levels):
            raise self.refusal("the source's level in each frame, such as 0.98 for 2 % less", "one number")
        return levels

    def estimate_channel(self, run: Run, index: int) -> Estimate:
        """From the pair sums, or else the all-on frames. Either needs the dark level."""
        channel, dark = run.channels[index], run.darks[index]
        if run.is_film:
            return NOTHING
        if run.has_whole_pairs:
            return self._from_pair_sums(run, index)
        if dark is None or channel.all_on.level is None:
            return NOTHING
        return self._relative(
            channel.all_on.level - dark, channel.all_on.variance or 0.0, "the all-on frames"
        )

    def apply(self, data: Run, value: Any) -> Run:
        return data._replace(source=self.spread(data, value))

    def describe(self, data: Run, value: Any) -> str | None:
        change = float(np.ptp(self.spread(data, value)[:, data.strongest]))
        return (
            f"the source changed by {change:.1%}, and that drift was corrected" if change > NOTABLE else None
        )

    def _from_pair_sums(self, run: Run, index: int) -> Estimate:
        channel, dark = run.channels[index], run.darks[index]
        variance, sums = channel.pair_sums.variance, channel.light_sums(dark)
        if variance is None:
            return NOTHING
        if run.patterns.is_grey and sums.size > 2 * STEADY and run.acquisition.roles is None:
            # Nothing here would show that the sums of a few coarse patterns were moved by a gamma.
            sums = scipy.ndimage.median_filter(sums, STEADY, mode="mirror")
        total = sums.mean()
        if sums.var() <= max(CHANGING * variance, (1e-9 * total) ** 2):
            return NOTHING
        if dark is None or not total:
            note = "the pair sums drift; give the offset (the reading in the dark) to correct this"
            return Estimate(note=note) if np.ptp(sums) > NOTABLE * abs(total) else NOTHING
        return self._relative(_followed(run, channel, sums, dark), variance, "the pair sums")

    def _relative(self, level: np.ndarray, variance: float, origin: str) -> Estimate:
        mean = level.mean()
        if (level * np.sign(mean)).min() <= CLEAR * variance**0.5:
            return NOTHING
        change = np.ptp(level) / abs(mean)
        if change <= ABSURD:
            return self.found(level / mean)
        warning = (
            f"{origin} change by {change:.0%}, which is more than a source drifts; check the "
            "order of the readings, the offset, and whether the scene moved or the light was blocked"
        )
        return self.found(level / mean, warning)._replace(doubt=f"it changes by {change:.0%}")


def _followed(run: Run, channel: Channel, sums: np.ndarray, dark: np.ndarray | float) -> np.ndarray:
    """The sums' level at every frame. Mains ripple may be too fast to interpolate, so it is fitted first."""
    (firsts, _, variance), times = channel.pair_sums, frame_times(run.acquisition)
    assert variance is not None
    share = (channel.less(dark)[firsts + 1] / sums.mean()).clip(0, 1)

    def in_sums(values: np.ndarray) -> np.ndarray:
        """A sum tells of the moment about which its light is balanced."""
        return (1 - share) * values[firsts].T + share * values[firsts + 1].T

    ripple = np.zeros(times.size)
    for hertz in RIPPLES if run.acquisition.times is not None else ():
        # Steps from pair to pair hold little of the drift.
        steps = np.diff(in_sums(shapes := waves(times, hertz))).T
        tone = shapes @ np.linalg.lstsq(steps, np.diff(sums), rcond=IN_STEP)[0]
        ripple = min(ripple, tone, key=lambda each: np.diff(sums - in_sums(each)).var())
    if not in_sums(ripple).var() * sums.size > SIGNIFICANT * variance:
        ripple[:] = 0
    return ripple + np.interp(times, in_sums(times), denoised(sums - in_sums(ripple), variance))
