"""A camera's readings as the corrections leave them."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from simcam.spc.acquisition import OVERLOAD, CameraAcquisition
from simcam.spc.patterns import Patterns
from simcam.spc.sequence import ALL_ON, DARK, PATTERN

from ..statistics import NINTH_DECILE, departures, quantile
from .noise import follow_fineness
from .trends import fast_part, fit_trend, noise_floor

CLEAR = 10  # light must be this many times its noise before anything is read from its level
NOTABLE = 0.02  # a smaller correction passes without a note
OUTLYING = 2.0  # a mean square this many times the usual is not that of noise


class Trend(NamedTuple):
    """A reference's level at every frame, and the variance about it. Each is None if it is not known."""

    level: np.ndarray | None = None
    variance: float | None = None


class PairSums(NamedTuple):
    """Of the pairs whose readings are both valid: their first frames, their sums, and the noise of those."""

    firsts: np.ndarray
    sums: np.ndarray
    variance: float | None


@dataclass(frozen=True, eq=False)
class Channel:
    """One detector's `readings`, less the stated offset, over the stated gain and times their `polarity`."""

    acquisition: CameraAcquisition
    index: int
    readings: np.ndarray
    valid: np.ndarray
    polarity: int = 1

    @property
    def gain(self) -> float:
        """From these units to those of the acquisition."""
        return self.polarity * (self.acquisition.gain or 1.0)

    @property
    def counts(self) -> np.ndarray:
        """The readings in the acquisition's own units."""
        return self.gain * self.readings + (self.acquisition.offset or 0.0)

    @cached_property
    def dark(self) -> Trend:
        return self._trend(DARK)

    @cached_property
    def all_on(self) -> Trend:
        return self._trend(ALL_ON)

    @cached_property
    def pair_sums(self) -> PairSums:
        """A pair sums to the whole light, so the sums follow the source and scatter as the differences do."""
        firsts = (
            self.acquisition.sequence.where(PATTERN)[::2]
            if self.acquisition.complementary
            else np.zeros(0, int)
        )
        firsts = firsts[self.valid[firsts] & self.valid[firsts + 1]]
        sums = self.readings[firsts] + self.readings[firsts + 1]
        squares = fast_part(sums, firsts, 2) ** 2
        if squares.size < 4:
            return PairSums(firsts, sums, None)
        # A few false sums stand out in time, and a lamp's flicker in frequency. Neither is noise.
        variance = float(squares.mean())
        typical = min(quantile(squares, 0.9) / NINTH_DECILE**2, noise_floor(sums))
        return PairSums(firsts, sums, typical if 0 < typical < variance / OUTLYING else variance)

    def light_sums(self, dark: np.ndarray | float | None) -> np.ndarray:
        firsts, light = self.pair_sums.firsts, self.less(dark)
        return light[firsts] + light[firsts + 1]

    def pair_departures(self) -> tuple[np.ndarray, np.ndarray]:
        """How far each pair's sum departs from its neighbours', and its difference."""
        firsts, sums, _ = self.pair_sums
        return departures(sums), self.readings[firsts] - self.readings[firsts + 1]

    def less(self, dark: np.ndarray | float | None) -> np.ndarray:
        return self.readings if dark is None else self.readings - dark

    def _trend(self, role: int) -> Trend:
        frames = self.acquisition.sequence.where(role)
        if not (frames := frames[self.valid[frames]]).size:
            return Trend()
        times, in_seconds = frame_times(self.acquisition), self.acquisition.times is not None
        return Trend(*fit_trend(times[frames], self.readings[frames], times, in_seconds=in_seconds))


class Run(NamedTuple):
    """reading = source · ⟨pattern, scene⟩ + dark + noise, in the units of each channel.

    Attributes:
        patterns: as they were really shown.
        darks: each channel's dark level, or None where it is unknown.
        source: (frames, channels) the source's level, over its mean.
        noise: the RMS of one reading in the acquisition's units, if it is stated.
        has_gamma: whether grey levels were bent, so that a pair no longer sums to the whole light.
        has_hum: whether tones were removed from the patterns' readings. The references keep theirs.
        blur, beams: the lens's kernel, and the (channels, rows, cols) light on each pixel, if they are given.
    """

    acquisition: CameraAcquisition
    channels: list[Channel]
    patterns: Patterns
    darks: list[np.ndarray | float | None]
    source: np.ndarray | None = None
    noise: float | None = None
    has_gamma: bool = False
    has_hum: bool = False
    blur: np.ndarray | None = None
    beams: np.ndarray | None = None

    @classmethod
    def of(cls, acquisition: CameraAcquisition) -> "Run":
        count, offset = len(acquisition.readings), acquisition.offset
        readings = acquisition.readings.reshape(count, -1).T.astype(float)
        lost = np.abs(readings) >= OVERLOAD
        if lost.any():  # even the steps that leave such a value out must not meet it
            readings = np.where(lost, np.median(readings, axis=1, keepdims=True).clip(-1e30, 1e30), readings)
        if acquisition.clipped is not None:
            lost |= acquisition.clipped.reshape(count, -1).T
        light = np.ascontiguousarray((readings - (offset or 0.0)) / (acquisition.gain or 1.0))
        channels = [Channel(acquisition, index, light[index], ~lost[index]) for index in range(len(light))]
        darks: list = [None if offset is None else 0.0] * len(channels)
        return cls(acquisition, channels, acquisition.patterns, darks, noise=acquisition.noise)

    def notes(self) -> list[str]:
        """On the readings that are missing."""
        notes, readings = [], self.acquisition.readings
        if planned := self.acquisition.planned_frames:
            notes.append(f"the run ended after {len(readings)} of {planned} frames")
        if clipped := readings.size - sum(np.count_nonzero(channel.valid) for channel in self.channels):
            notes.append(f"{clipped} of {readings.size} readings were clipped, and were left out")
        return notes

    def follows_fineness(self, readings: np.ndarray) -> bool:
        """Whether the pair sums scatter for a reason that cancels in each pair."""
        light = readings[self.shows_pattern]
        return follow_fineness(self.patterns, light[::2] + light[1::2])

    @property
    def is_film(self) -> bool:
        """In a film, a change in the whole light may be the scene's own."""
        return self.acquisition.window is not None

    @property
    def has_whole_pairs(self) -> bool:
        """Whether every pair sums to the whole light."""
        return self.acquisition.complementary and self.patterns.fills_image and not self.has_gamma

    @property
    def width(self) -> int:
        """The frames of each pattern."""
        return 2 if self.acquisition.complementary else 1

    @property
    def pattern_frames(self) -> np.ndarray:
        """The first frame of each pattern."""
        return self.acquisition.sequence.where(PATTERN)[:: self.width]

    @property
    def shows_pattern(self) -> np.ndarray:
        """For each frame, whether it is no reference."""
        roles = self.acquisition.roles
        return np.ones(len(self.acquisition.readings), bool) if roles is None else roles == PATTERN

    @property
    def strongest(self) -> int:
        """The channel whose readings vary most."""
        if len(self.channels) == 1:
            return 0
        return int(np.argmax([channel.readings.var() for channel in self.channels]))

    def all_light(self) -> np.ndarray:
        """The sum of the channels, each with the sign that makes it follow the strongest."""
        if len(self.channels) == 1:
            return self.channels[0].readings
        leader = self.channels[self.strongest].readings
        leader = leader - leader.mean()
        return sum(
            (np.copysign(1, each.readings @ leader) * each.readings for each in self.channels), 0 * leader
        )

    def with_valid(self, valid: np.ndarray) -> "Run":
        return self._replace(channels=[replace(each, valid=each.valid & valid) for each in self.channels])


def frame_times(acquisition: CameraAcquisition) -> np.ndarray:
    """In seconds if they are known, and else in frames."""
    times = acquisition.times
    return np.arange(len(acquisition.readings), dtype=float) if times is None else times.astype(float)


def frame_period(acquisition: CameraAcquisition) -> float:
    times = frame_times(acquisition)
    return float(np.median(np.diff(times))) if times.size > 1 else 1.0
