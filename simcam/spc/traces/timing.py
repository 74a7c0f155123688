"""The frames' times, from a trigger or from the signal alone."""

from typing import NamedTuple

import numpy as np

from scenes.errors import InputError

from .clock import SHORTEST, clocks
from .extent import SLACK, active_frames
from .plateau import FrameClock, Plateau, find_plateau, level, levels, step_evidence, ticks_evenly

CLEAR_STEPS = 5.0  # times the root of the number of frames; noise gave up to 3 in trials
MOST_STEPS = 0.7  # a clock that shows this share of the steps that the best one shows is fast enough
GAPPED = 0.05  # dark gaps put at least this share of the signal's variance in one line
PAUSED = 1.5  # an interval this many times the usual one holds a pause or a missing pulse


class Timing(NamedTuple):
    """Frames throughout the recording, and the stretch in which they were `seen` to be displayed."""

    frames: FrameClock
    plateau: Plateau
    seen: tuple[int, int]

    def has(self, wanted: int | None) -> bool:
        return wanted is not None and abs(self.seen[1] - self.seen[0] - wanted) <= SLACK

    def levels(self, total: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return levels(total, self.frames.take(slice(*self.seen)), self.plateau)

    def evidence(self, total: np.ndarray) -> float:
        """The evidence of steps at these ticks, or 0 if it is within chance or they are too many."""
        count = self.seen[1] - self.seen[0]
        if count < 4 or np.median(self.frames.lengths) < SHORTEST or not ticks_evenly(*self.levels(total)):
            return 0.0
        found = step_evidence(*self.levels(total))
        return found if found > CLEAR_STEPS * count**0.5 else 0.0


def timing_from_signal(signal: np.ndarray, total: np.ndarray, wanted: int | None) -> Timing:
    """Of the clocks at whose ticks the signal steps, one that gives the frames `wanted`, or the likeliest."""
    found = []
    for clock in clocks(signal):
        frames = FrameClock(clock.ticks[:-1], np.diff(clock.ticks))
        frames = frames.take((frames.ticks > -frames.lengths) & (frames.ticks < len(signal)))
        # A beat of the pairs, or of a fringe's steps, also has steps at its ticks.
        for timing in (_self_timed(total, frames.divided(parts)) for parts in (4, 3, 2, 1)):
            if evidence := timing.evidence(total):
                is_gapped = not clock.in_steps and clock.share > GAPPED and timing.plateau.gap is not None
                is_own_beat = len(timing.frames.ticks) <= len(frames.ticks) and (is_gapped or clock.in_steps)
                if is_own_beat and timing.has(wanted):
                    return timing
                found.append((timing, evidence, is_gapped))
                break
    if not found:
        raise InputError(
            "the signal shows no frame clock; check the column, sample at least four times a frame, "
            "or record the display's trigger and pass --trigger"
        )
    most = max(evidence for _, evidence, _ in found)
    found.sort(key=lambda each: (not each[2], each[1] < MOST_STEPS * most, len(each[0].frames.ticks)))
    # Hum or a flickering lamp may be the clearer beat, but will not have the right number of frames.
    return next((timing for timing, _, _ in found if timing.has(wanted)), found[0][0])


def _self_timed(total: np.ndarray, frames: FrameClock) -> Timing:
    plateau = find_plateau(total, frames)
    first, end = active_frames(total, frames, plateau)
    if end - first > 16:  # the plateau is better placed without the idle time
        plateau = find_plateau(total, frames.take(slice(first, end)))
    frames = frames.take(_is_recorded(frames, plateau, total))
    if not frames.ticks.size:
        return Timing(frames, plateau, (0, 0))
    first, end = active_frames(total, frames, plateau)
    # A frame at the very end of the recording has no step beyond it to show it.
    return Timing(frames, plateau, (first * (first > 1), end + (end == len(frames.ticks) - 1)))


def timing_from_trigger(pulses: np.ndarray, total: np.ndarray, wanted: int | None) -> Timing:
    """A frame a pulse, or several if the signal steps between the pulses too, as with one that toggles."""
    intervals = np.diff(pulses)
    usual = float(np.median(intervals))
    if usual < 2:
        raise InputError("the trigger pulses at nearly every sample; check the channel, or sample faster")
    spans = np.where(intervals > PAUSED * usual, np.round(intervals / usual), 1).astype(int)
    if wanted is not None and len(pulses) < wanted == spans.sum() + 1:  # some pulses were missed
        pulses = np.interp(np.arange(wanted), np.append(0, np.cumsum(spans)), pulses)
        intervals = np.diff(pulses)
    frames = FrameClock(pulses, np.append(np.where(intervals > PAUSED * usual, usual, intervals), usual))
    for parts in () if len(pulses) == wanted and _moves_as_one(total, frames) else (4, 3, 2):
        if (timing := _triggered(total, frames.divided(parts))).evidence(total):
            return timing
    return _triggered(total, frames)


def _moves_as_one(total: np.ndarray, frames: FrameClock) -> bool:
    """Whether both halves of each frame rise and fall together, as under a colour wheel and unlike a pair."""
    first, second = (np.diff(level(total, frames.at(start), frames.at(start + 0.5))) for start in (0, 0.5))
    return bool(first @ second > 0.5 * np.linalg.norm(first) * np.linalg.norm(second))


def _triggered(total: np.ndarray, frames: FrameClock) -> Timing:
    plateau = find_plateau(total, frames)
    # One more frame at each end, for a trigger that marks a frame's end.
    ticks, lengths = frames.ticks, np.pad(frames.lengths, 1, "edge")
    frames = FrameClock(np.concatenate([ticks[:1] - lengths[0], ticks, ticks[-1:] + lengths[-1]]), lengths)
    recorded = _is_recorded(frames, plateau, total)
    return Timing(frames.take(recorded), plateau, (int(recorded[0]), int(recorded[:-1].sum())))


def _is_recorded(frames: FrameClock, plateau: Plateau, total: np.ndarray) -> np.ndarray:
    middles = frames.at((plateau.start + plateau.stop) / 2)
    return (middles >= 0) & (middles < len(total) - 1)
