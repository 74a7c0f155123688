"""A photon counter that is blind for a while after each count."""

from dataclasses import replace
from typing import Any

import numpy as np
import scipy  # loads optimize on first use

from scenes.errors import InputError

from ...model.camera.run import NOTABLE, Channel, Run, frame_period
from ...model.camera.trends import fast_part
from ..correction import NOTHING, Estimate
from .by_channel import ChannelCorrection
from .terms import SIGNIFICANT

FEWEST = 30  # pairs
AS_EXPECTED = 1.4  # times a variance, as measured from a hundred pairs
UNEVEN = 50  # times the noise; a pair that is split less unevenly than this shows no loss
STEADIEST = (
    0.1  # of the variance of Poisson counts; a dead time lowers it, and a converter's is another matter
)


def true_counts(counts: Any, blind: float) -> Any:
    """What a counter would give if each count did not take the share `blind` of a frame."""
    return counts / (1 - blind * counts)


class DeadTime(ChannelCorrection):
    """In seconds, or in frames where the run has no times. A photon that is missed does not prolong it."""

    name, neutral = "dead_time", 0

    def checked(self, data: Run, value: Any) -> Any:
        unit = "s" if _has_seconds(data) else "frames, since this run has no times"
        value = self.numbers(data, value, f"a time of at least 0, in {unit}", 0)
        for channel, blind in zip(data.channels, self._blind(data, value), strict=True):
            counts = channel.counts[channel.valid]
            if blind and (data.acquisition.differential or counts.min(initial=0) < 0):
                raise InputError(
                    "a dead time needs each frame's counts, not differences or volts; leave it out"
                )
            if blind * (most := counts.max(initial=0)) >= 1:
                raise InputError(
                    f"with this dead time, a frame holds at most {1 / blind:.4g} counts, not {most:g}; "
                    f"check that it is in {unit}"
                )
        return value

    def stated(self, data: Run) -> Any:
        return data.acquisition.dead_time

    def estimate(self, data: Run) -> Estimate:
        return found if (found := super().estimate(data)).doubt else NOTHING

    def estimate_channel(self, run: Run, index: int) -> Estimate:
        """The pair that is split most unevenly loses most, so the right value makes all the sums alike.

        It does little but rescale the values, so it predicts them no better, and is never applied unasked.
        """
        channel = run.channels[index]
        firsts, _, variance = channel.pair_sums
        if not (run.has_whole_pairs and variance and firsts.size > FEWEST) or run.is_film:
            return NOTHING
        pairs = channel.counts[[firsts, firsts + 1]]
        variance *= channel.gain**2
        if (
            pairs.min() < 0
            or np.abs(pairs - np.rint(pairs)).max() > 1e-6
            or not STEADIEST < variance / pairs.mean() / 2 < 1.5
        ):
            return NOTHING

        def scatter(lost: float) -> float:
            """In variances, if the largest count misses this share. A slow drift has no say."""
            sums = true_counts(pairs, lost / pairs.max()).sum(axis=0)
            slope = np.sqrt(np.mean((1 - lost * pairs / pairs.max()) ** -4))
            return float(np.sum(fast_part(sums, firsts, 2) ** 2) / (variance * slope**2))

        if np.abs(pairs[0] - pairs[1]).max() < UNEVEN * variance**0.5:
            return NOTHING
        best = scipy.optimize.minimize_scalar(scatter, bounds=(0, 0.95), method="bounded")
        if best.x < NOTABLE or scatter(0) - best.fun < SIGNIFICANT:
            return NOTHING
        # A counter that loses so much is steadier than Poisson counts by a known amount. A converter is not.
        steadiness = variance / np.sum(pairs * (1 - best.x * pairs / pairs.max()) ** 2, axis=0).mean()
        if max(steadiness, 1 / steadiness, best.fun / firsts.size) > AS_EXPECTED:
            return NOTHING
        seen = f"only the pair sums show it, as if the counter missed up to {best.x:.0%} of the photons"
        return self.found(best.x / pairs.max() * _exposure(run))._replace(doubt=seen)

    def apply(self, data: Run, value: Any) -> Run:
        def linear(channel: Channel, blind: float) -> Channel:
            counts = np.where(channel.valid, channel.counts, 0)
            light = true_counts(counts, blind) - true_counts(data.acquisition.offset or 0.0, blind)
            return replace(channel, readings=np.where(channel.valid, light / channel.gain, channel.readings))

        return data._replace(channels=list(map(linear, data.channels, self._blind(data, value))))

    def describe(self, data: Run, value: Any) -> str | None:
        channel = data.channels[data.strongest]
        lost = self._blind(data, value)[data.strongest] * channel.counts[channel.valid].max(initial=0)
        if lost > NOTABLE:
            return (
                f"the counter missed up to {lost:.0%} of the photons in its dead time, which was allowed for"
            )
        if np.any(value) and not _has_seconds(data):
            return (
                "this run has no times, so the dead time was taken in frames, and it changes almost nothing"
            )
        return None

    def _blind(self, run: Run, value: Any) -> list[float]:
        return (self.spread(run, value) / _exposure(run)).tolist()


def _has_seconds(run: Run) -> bool:
    return run.acquisition.exposure is not None or run.acquisition.times is not None


def _exposure(run: Run) -> float:
    return run.acquisition.exposure or frame_period(run.acquisition)
