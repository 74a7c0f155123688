"""A Pulseq scan that comes without its sequence. Only a plain, square, line-by-line scan can be read."""

from dataclasses import replace

import numpy as np

from scenes.errors import InputError

from .header import Header, Space
from .placement import is_near, strongest_step
from .readouts import COUNTERS, Readouts

FEWEST_LINES = 16  # to see a pattern in
PERIODS = (2, 3, 4)
SPECKLE = 9  # samples over which a line's magnitude is levelled, to leave its fine pattern
# Three plain real scans gave at most 0.03 and 0.08, and most interleavings of them over 0.19 or 0.23.
FURTHER_LINES, UNEVEN_LIKENESS = 0.12, 0.22
ALWAYS = 12  # lines at one period that are all weaker than their neighbours; ringing soon drifts
ASSUMED = (
    "this Pulseq scan came without its sequence, so it was read as evenly spaced lines across the protocol's "
    "field of view; pass --sequence to be sure"
)


def as_plain_lines(readouts: Readouts, header: Header) -> Header:
    """Return the header of a square Cartesian scan, if the data look like one."""
    heads = readouts.heads
    chosen = np.flatnonzero(readouts.has_image())
    for name in ("average", *COUNTERS):
        chosen = chosen[heads[name][chosen] == heads[name][chosen[:1]]]
    lines, side = heads["line"][chosen], int(heads["samples"][chosen].max(initial=0))
    peak = strongest_step(lines, heads["peak_power"][chosen])
    if (
        peak is None
        or side < FEWEST_LINES
        or np.ptp(heads["samples"][chosen] * heads["coils"][chosen])
        or not np.array_equal(lines, np.arange(side))
        or not is_near(lines, side // 2, peak)
        or _is_interleaved(readouts, chosen[side // 4 : side - side // 4])
    ):
        raise InputError(
            "only its .seq file says where this Pulseq scan's samples lie; pass it with --sequence"
        )
    space = Space((side, side, 1), header.recon.field_of_view)
    limits = (0, side - 1, side // 2), (0, 0, 0)
    return replace(header, encoded=space, recon=space, limits=limits, notes=(*header.notes, ASSUMED))


def _is_interleaved(readouts: Readouts, central: np.ndarray) -> bool:
    """Whether readouts of several images, or of two directions, seem to take turns.

    In a plain scan each line's pattern is most like its neighbour's, and nothing repeats every few lines.
    """
    from scipy.ndimage import uniform_filter1d

    lines = np.array([np.abs(samples) for samples, _ in readouts.read(central)], float).clip(min=1e-30)
    count = lines.shape[2]
    patterns = (lines / uniform_filter1d(lines, SPECKLE).clip(min=1e-30))[
        ..., count // 4 : count - count // 4
    ]
    patterns -= patterns.mean(axis=(1, 2), keepdims=True)
    patterns /= np.linalg.norm(patterns, axis=(1, 2), keepdims=True).clip(min=1e-30)

    def likeness(these: np.ndarray, lag: int = 1) -> np.ndarray:
        return (these[lag:] * patterns[:-lag]).sum(axis=(1, 2))

    def unevenness(values: np.ndarray) -> float:
        return max(np.ptp([values[start::period].mean() for start in range(period)]) for period in PERIODS)

    energy = np.log(np.square(lines).sum(axis=(1, 2)))
    weaker = np.diff(energy, 2) > 0
    turns = [weaker[start::period] for period in PERIODS for start in range(period)]
    return bool(
        max(likeness(patterns, lag).mean() for lag in PERIODS) > likeness(patterns).mean() + FURTHER_LINES
        or max(unevenness(likeness(each)) for each in (patterns, patterns[..., ::-1])) > UNEVEN_LIKENESS
        or any(len(turn) >= ALWAYS and turn.mean() > 0.95 for turn in turns)
    )
