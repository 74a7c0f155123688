"""The part of each frame in which the signal has settled and the mirrors are not dark."""

from typing import NamedTuple

import numpy as np

MOST_PHASES = 32
MOST_FRAMES = 2**11  # enough to place the plateau; a longer run is sampled in stretches
STRETCH = 64
ECHO = 0.6  # true neighbours correlate less than this, or in a raster all alike
EVEN = 0.2  # the least ratio between the steps at every second, third or fourth tick of a true clock
SHORTEST_SHARE = 1 / 6  # of a frame; a slow detector makes any shorter part look steady


class FrameClock(NamedTuple):
    """Each frame's tick and length, in samples."""

    ticks: np.ndarray
    lengths: np.ndarray

    def at(self, phase: float | np.ndarray) -> np.ndarray:
        """The time of a phase, or of several, in each frame."""
        return (self.ticks + np.multiply.outer(phase, self.lengths)).T

    def divided(self, parts: int) -> "FrameClock":
        return FrameClock(self.at(np.arange(parts) / parts).ravel(), np.repeat(self.lengths / parts, parts))

    def take(self, which: slice | np.ndarray) -> "FrameClock":
        return FrameClock(self.ticks[which], self.lengths[which])


class Plateau(NamedTuple):
    """The phases between which to average, and the phase of any dark gap."""

    start: float
    stop: float
    gap: float | None


def level(total: np.ndarray, starts: np.ndarray, stops: np.ndarray) -> np.ndarray:
    """The mean of a signal, given its running `total`, over at least one sample from each start."""
    first = np.ceil(starts).astype(int).clip(0, len(total) - 2)
    last = np.maximum(np.ceil(stops).astype(int), first + 1).clip(max=len(total) - 1)
    return (total[last] - total[first]) / (last - first)


def find_plateau(total: np.ndarray, frames: FrameClock) -> Plateau:
    """Try every run of phases. A run that holds an edge is unsteady, and one in a dark gap never changes."""
    n_phases = int(min(np.median(frames.lengths) + 0.01, MOST_PHASES))
    if n_phases < 2 or len(frames.ticks) < 4:
        return Plateau(0, 1, None)
    stride = -(-len(frames.ticks) // MOST_FRAMES)
    frames = frames.take(np.arange(len(frames.ticks)) // STRETCH % stride == 0)
    times = frames.at(np.arange(2 * n_phases + 1) / n_phases)
    folded = level(total, times[:, :-1], times[:, 1:]).T
    folded -= folded.mean()
    sums, squares = (np.cumsum(np.pad(each, ((1, 0), (0, 0))), axis=0) for each in (folded, folded**2))
    tiny = 1e-7 * folded.var() + 1e-300  # so that exact data get the longest plateau

    best = -1.0, 0, n_phases, tiny
    for length in range(max(2, round(SHORTEST_SHARE * n_phases)), n_phases + 1):
        means = (sums[length:] - sums[:-length])[:n_phases] / length
        scatter = ((squares[length:] - squares[:-length])[:n_phases] / length - means**2).mean(axis=1)
        variance = scatter.clip(min=0) * length / (length - 1) + tiny
        changes = np.diff(means, 2) ** 2
        # Capped, or the two steps from and to the idle time would make a dark gap look alive.
        changes = np.minimum(changes, np.quantile(changes, 0.97, axis=1, keepdims=True))
        contrast = changes.mean(axis=1) / variance * length
        if contrast.max() > best[0]:
            best = contrast.max(), int(contrast.argmax()), length, variance[contrast.argmax()]
    _, first, length, variance = best
    means = folded[first : first + length].mean(axis=0)
    depths = np.abs(np.quantile(folded[:n_phases] - means, [0.25, 0.75], axis=1).mean(axis=0))
    is_gapped = depths.max() > 4 * variance**0.5 + np.median(np.abs(np.diff(means)))
    # A plateau belongs to the tick before its middle.
    start = first / n_phases - (first + length / 2 >= n_phases)
    gap = start + (depths.argmax() + 0.5 - first) % n_phases / n_phases if is_gapped else None
    return Plateau(start, start + length / n_phases, gap)


def levels(total: np.ndarray, frames: FrameClock, plateau: Plateau) -> tuple[np.ndarray, np.ndarray]:
    """Each frame's level, and the difference between the two halves of its plateau."""
    start, middle, stop = frames.at(np.linspace(plateau.start, plateau.stop, 3)).T
    return level(total, start, stop), level(total, start, middle) - level(total, middle, stop)


def step_evidence(means: np.ndarray, apart: np.ndarray) -> float:
    """How far the steps between frames exceed those within them, summed over the frames. Noise gives 0."""
    between, within = np.diff(means) ** 2 / 2, (apart[1:] ** 2 + apart[:-1] ** 2) / 8
    floor = np.median(within) + 1e-3 * np.median(between) + 1e-300
    return float(np.log((between + floor) / (within + floor)).sum())


def ticks_evenly(means: np.ndarray, apart: np.ndarray) -> bool:
    """A clock that ticks several times a frame has ticks that are dark, unsteady or echo the one before."""
    for period in (2, 3, 4, 5)[: len(means) // 24]:
        changes = means[period:] - means[:-period]
        moved = np.abs(changes[np.abs(changes) > 1e-6 * np.ptp(means)])  # a coarse converter often stays put
        if not moved.size:
            return False
        limit = np.quantile(moved, 0.7)  # so that regular reference frames have no say
        slots = changes.clip(-limit, limit)[: len(changes) // period * period]
        sizes = np.sqrt((slots.reshape(-1, period) ** 2).mean(axis=0))
        if sizes.min() <= EVEN * sizes.max():
            return False
        steady = [step_evidence(means[first::period], apart[first::period]) for first in range(period)]
        if min(steady) < EVEN * max(steady) - 2 * (len(means) / period) ** 0.5:
            return False
        echoes = (slots * np.roll(slots, -1)).reshape(-1, period).mean(axis=0) / (sizes * np.roll(sizes, -1))
        if echoes.max() > max(ECHO, echoes.min() + ECHO / 2):
            return False
    return True
