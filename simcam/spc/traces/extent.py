"""Finding which ticks of the clock belong to the run."""

import numpy as np

from scenes.errors import InputError

from .plateau import FrameClock, Plateau, level, levels

CLEAR_STEP = 6.0  # standard deviations; noise does not reach this in a million frames
PAUSE = 8  # frames in a row with nothing in them, which may part the run from the idle time
SLACK = 4  # frames at the ends that may look like the idle time, or the reverse
CLEAR_LEAD = 8.0  # nats by which one start must beat the next


def active_frames(total: np.ndarray, frames: FrameClock, plateau: Plateau) -> tuple[int, int]:
    """Return the first frame and the end of the longest stretch in which the signal shows frames."""
    means, apart = levels(total, frames, plateau)
    if plateau.gap is not None:
        gaps = frames.at(plateau.gap + np.array([-1, 0]))
        width = frames.lengths[:, None] / 32
        depths = means[:, None] - level(total, gaps - width, gaps + width)
        depths = (depths * np.sign(depths.sum())).min(axis=1)
        usual = np.average(depths.clip(min=0), weights=depths.clip(min=0) + 1e-300)
        active = np.flatnonzero(depths > 0.25 * usual)
        return _longest(active, np.diff(active) > PAUSE, 1)

    apart, steps = np.abs(apart), np.abs(np.diff(means))
    noise = np.sqrt(np.mean(np.sort(apart)[: len(apart) * 19 // 20] ** 2) / 0.76 / 2)  # of a step
    active = 1 + np.flatnonzero(steps > CLEAR_STEP * noise + 1e-6 * steps.max())
    if active.size < 2:
        return 0, 0
    # Fine patterns all read much the same; a pause is idle time only if its level is not theirs.
    busy = means[active]
    usual, spread = np.median(busy), np.median(np.abs(busy - np.median(busy)))
    pauses = means[(active[:-1] + active[1:]) // 2]
    is_idle = (np.diff(active) > PAUSE) & (np.abs(pauses - usual) > 2 * spread + 0.1 * np.ptp(busy))
    return _longest(active, is_idle, 0)


def _longest(active: np.ndarray, is_break: np.ndarray, past: int) -> tuple[int, int]:
    longest = max(np.split(active, 1 + np.flatnonzero(is_break)), key=len)
    return (int(longest[0]), int(longest[-1]) + past) if longest.size else (0, 0)


def best_start(means: np.ndarray, expected: np.ndarray, starts: range, seen: tuple[int, int]) -> int | None:
    """Of several `starts`, return the one at which the means best follow each frame's `expected` light.

    Frames outside the stretch in which frames were `seen` must read as expected, since they may be idle time.
    """
    misfits, wanted = {}, expected - expected.mean()
    idle = [means[i] if 0 <= i < len(means) else np.median(means) for i in (seen[0] - 1, seen[1])]
    for start in starts:
        if 0 <= start <= len(means) - len(expected):
            window = means[start : start + len(expected)]
            left = window - window.mean() - wanted * (wanted @ window) / (wanted @ wanted or 1)
            unseen = np.ones(len(window), bool)
            unseen[max(seen[0] - start, 0) : max(seen[1] - start, 0)] = False
            allowed = 4 * left[~unseen].std() + 0.1 * np.ptp(window) if not unseen.all() else -1
            if (np.abs(left[unseen]) <= allowed).all():
                # What is left out must look like the idle time, or dropping a bright frame would pay.
                before = means[seen[0] : max(start, seen[0])] - idle[0]
                after = means[start + len(window) : seen[1]] - idle[1]
                misfit = left @ left + before @ before + after @ after
                misfits[start] = len(window) / 2 * np.log(misfit + 1e-9 * window.var() + 1e-300)
    ranked = sorted(misfits, key=misfits.__getitem__)
    is_clear = len(ranked) == 1 or (ranked and misfits[ranked[1]] - misfits[ranked[0]] >= CLEAR_LEAD)
    return ranked[0] if is_clear else None


def miscount(found: int, wanted: int, origin: str) -> InputError:
    """The error for a trace that does not hold the frames of the sequence."""
    if abs(found - 2 * wanted) <= 2 * SLACK:
        remedy = "if each pattern was followed by its complement, pass --complementary (complementary=True)"
    elif abs(found - wanted) <= SLACK:
        remedy = "it is unclear which is the first, so record some idle time at both ends, or a trigger"
    elif origin == "trigger" and any(abs(parts * found - wanted) <= SLACK for parts in (2, 3, 4)):
        remedy = "if it pulses once for several frames, leave out --trigger"
    elif found < wanted:
        remedy = "if the recording has the run's start but not its end, pass --partial (partial=True)"
    else:
        remedy = "check the patterns, or if the sequence was repeated, pick one run with --rows FIRST:LAST"
    return InputError(f"the {origin} shows {found} frames, but the patterns have {wanted}; {remedy}")
