"""The frames' starts from a trigger channel."""

import numpy as np

from scenes.errors import InputError

from ...runtime.limits import check_bytes
from ...runtime.mapped import blocks
from .samples import extremes

HYSTERESIS = 0.15  # of the swing, either side of its middle, so that noise on an edge counts once
BOUNCE = 0.3  # of the usual interval; an edge that follows another this soon is ringing
FEWEST_PULSES = 4


def pulse_starts(trigger: np.ndarray) -> np.ndarray:
    """Return the first sample of each pulse. A trigger may idle low or high."""
    low, high = _levels(trigger)
    middle, margin = (low + high) / 2, HYSTERESIS * (high - low)
    began_high = state = bool(trigger[0] > middle)
    found, start, count = [], 0, 0
    for block in blocks(trigger):
        decided = np.flatnonzero((block > middle + margin) | (block < middle - margin))
        states = np.append(state, block[decided] > middle)
        found.append(start + decided[states[1:] != states[:-1]])
        state, start, count = states[-1], start + len(block), count + len(found[-1])
        check_bytes("the trigger's edges", 32 * count, "check that it is the trigger channel")
    changes = np.concatenate(found)
    if len(changes) < 2 * FEWEST_PULSES - 2:
        raise InputError(
            f"the trigger has only {(len(changes) + 1) // 2} pulse(s), not one a frame; "
            "check the channel, or leave out --trigger to find the frames from the signal"
        )
    stays = np.diff(changes, prepend=0, append=len(trigger))
    # The idle level is held for longer at an end than ever within the run; failing that, pulses go up.
    overlong = [stays[end] / np.median(stays[1:-1][(end + 1) % 2 :: 2]) for end in (0, len(stays) - 1)]
    idles_high = max(overlong) > 1.5 and (began_high if overlong[0] > overlong[1] else state)
    starts = changes[::2] if began_high == idles_high else np.append(0, changes[1::2])
    intervals = np.diff(starts)
    usual = np.quantile(intervals, 0.75)
    return starts[np.append(True, intervals > BOUNCE * usual)].astype(float)


def _levels(trigger: np.ndarray) -> tuple[float, float]:
    """The mean of the low and of the high samples, which overshoot barely moves."""
    low, high = extremes(trigger)
    if not np.isfinite(high - low) or low == high:
        raise InputError("the trigger never changes, or holds NaN; check the channel, or leave out --trigger")
    totals, counts = np.zeros(2), np.zeros(2)
    for block in blocks(trigger):
        is_high = block > (low + high) / 2
        totals += block.sum(dtype=float, where=~is_high), block.sum(dtype=float, where=is_high)
        counts += np.count_nonzero(~is_high), np.count_nonzero(is_high)
    return totals[0] / counts[0], totals[1] / counts[1]
