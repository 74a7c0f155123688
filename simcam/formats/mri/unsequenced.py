"""A Pulseq scan that comes without its sequence. Only a plain, square, line-by-line scan can be read."""

from dataclasses import replace

import numpy as np

from scenes.errors import InputError

from .assembly import EPI
from .header import Header, Space
from .placement import is_near, strongest_step
from .readouts import COUNTERS, Readouts

CENTRAL_LINES = 16
# Neighbouring lines are more alike than any further apart, and evenly so. Interleaved echoes and slices break
# that by 0.3 or more, and chance by under 0.1.
UNEVEN = 0.2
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
        or not np.array_equal(lines, np.arange(side))
        or not is_near(lines, side // 2, peak)
        or _is_interleaved(readouts, chosen[max(0, peak - CENTRAL_LINES // 2) :][:CENTRAL_LINES])
    ):
        raise InputError(
            f"this Pulseq scan is named as EPI, and {EPI}; otherwise pass its file with --sequence"
            if header.named_epi
            else "only its .seq file says where this Pulseq scan's samples lie; pass it with --sequence"
        )
    space = Space((side, side, 1), header.recon.field_of_view)
    limits = (0, side - 1, side // 2), (0, 0, 0)
    return replace(header, encoded=space, recon=space, limits=limits, notes=(*header.notes, ASSUMED))


def _is_interleaved(readouts: Readouts, central: np.ndarray) -> bool:
    """Whether readouts of several images, or of two directions, take turns."""
    lines = np.array([samples for samples, _ in readouts.read(central)], complex)
    lines /= np.linalg.norm(lines, axis=(1, 2), keepdims=True).clip(min=1e-300)

    def likeness(these: np.ndarray, lag: int) -> np.ndarray:
        return np.abs((these[lag:].conj() * lines[:-lag]).sum(axis=(1, 2)))

    beside = likeness(lines, 1)
    others = [likeness(lines, lag).mean() for lag in (2, 3, 4)] + [likeness(lines[..., ::-1], 1).mean()]
    uneven = max(np.ptp([beside[start::period].mean() for start in range(period)]) for period in (2, 3))
    return bool(max(others) > beside.mean() + UNEVEN or uneven > UNEVEN)
