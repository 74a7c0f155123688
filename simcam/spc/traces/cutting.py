"""From a trace to the samples of each frame: the clock, the plateau, and the run's first and last frame."""

from typing import NamedTuple

import numpy as np

from scenes.errors import InputError
from scenes.memory import check_memory

from .extent import SLACK, best_start, miscount
from .plateau import levels
from .samples import shorten
from .timing import Timing, timing_from_signal, timing_from_trigger
from .trigger import pulse_starts

LONGEST_HELD = 2**22  # samples; a longer trace is averaged down to find its frames
HELD_A_FRAME = 8  # but never below this many samples a frame
BYTES_A_SAMPLE = 60  # of those held, at the peak


class Cut(NamedTuple):
    """The samples to average for each frame, and an account of how they were found."""

    starts: np.ndarray
    stops: np.ndarray
    note: str


def cut_trace(
    samples: np.ndarray, trigger: np.ndarray | None, expected: np.ndarray | None, *, partial: bool
) -> Cut:
    """Find the frames. `expected` is each frame's light from a flat scene, if the patterns are known."""
    pulses = None if trigger is None else pulse_starts(trigger)
    wanted, factor = None if expected is None else len(expected), -(-len(samples) // LONGEST_HELD)
    if pulses is not None:
        factor = max(1, min(factor, int(np.median(np.diff(pulses))) // (2 * HELD_A_FRAME)))
    elif wanted is not None:
        factor = max(1, min(factor, len(samples) // (HELD_A_FRAME * wanted)))
    check_memory("cutting this trace", BYTES_A_SAMPLE * len(samples) / factor, "pick the run with --rows")
    signal = shorten(samples, factor)
    total = np.append(0, np.cumsum(signal, dtype=float))
    if pulses is None:
        origin, timing = "signal", timing_from_signal(signal, total, wanted)
    else:
        origin, timing = "trigger", timing_from_trigger(pulses / factor, total, wanted)

    first, end = timing.seen if expected is None else _run(total, timing, expected, origin, partial)
    frames, plateau = timing.frames.take(slice(first, end)), timing.plateau
    starts, stops = (np.ceil(factor * frames.at(phase)).astype(int) for phase in plateau[:2])
    starts = starts.clip(0, len(samples) - 2)
    stops = np.maximum(stops.clip(max=len(samples)), starts + 2)
    note = (
        f"cut {len(starts)} frames of about {factor * np.median(frames.lengths):.4g} samples, timed by the "
        f"{origin}, from samples {starts[0] + 1} to {stops[-1]}; averaged {plateau.stop - plateau.start:.0%} "
        f"of each, leaving out settling{' and dark gaps' * (plateau.gap is not None)}"
    )
    if pulses is not None and len(starts) != len(pulses):
        note += f"; the trigger has {len(pulses)} pulses"
    if pulses is not None and first != timing.seen[0]:
        note += (
            f"; the signal shows that the run starts {first - timing.seen[0]:+} frame(s) from the first pulse"
        )
    return Cut(starts, stops, note)


def _run(
    total: np.ndarray, timing: Timing, expected: np.ndarray, origin: str, partial: bool
) -> tuple[int, int]:
    """Return the run's first frame and its end."""
    (first, end), means = timing.seen, levels(total, timing.frames, timing.plateau)[0]
    found, wanted = end - first, len(expected)
    if partial and 2 * SLACK < found < wanted:
        start = best_start(means, expected[: found - SLACK], range(first - SLACK, first + 2), timing.seen)
        if start is None and origin == "signal":
            raise InputError("the signal does not show which frame is the first; record a trigger as well")
        start = first if start is None else start
        return start, min(end - 1, start + wanted)  # the last frame may have been cut off
    if abs(found - wanted) > SLACK:
        raise miscount(found, wanted, origin)
    starts = range(min(first, end - wanted) - 1, max(first, end - wanted) + 2)
    start = best_start(means, expected, starts, timing.seen)
    if start is None and found != wanted:
        raise miscount(found, wanted, origin)
    start = first if start is None else start
    return start, start + wanted
