"""Passes over the whole trace, a block at a time, since it may not fit in memory."""

from typing import NamedTuple

import numpy as np

from scenes.errors import InputError

from ...runtime.mapped import BLOCK_VALUES, blocks, release

# Settling that is left after the largest steps would pass for noise, so the worst frames are left out.
KEPT_SHARE = 0.9
VARIANCE_KEPT = 0.623  # of a normal variable, without that tenth
FEWEST_FRAMES = 50


class Averages(NamedTuple):
    """Each frame's mean and largest magnitude, and the standard deviation of a mean, for each channel."""

    means: np.ndarray
    peaks: np.ndarray
    noise: np.ndarray


def shorten(samples: np.ndarray, factor: int) -> np.ndarray:
    """Average runs of `factor` samples, over all channels, about the first sample's level."""
    short = np.empty(len(samples) // factor, np.float32)
    step, level = max(1, BLOCK_VALUES // (factor * samples[0].size)), samples[0].mean(dtype=float)
    for start in range(0, len(short), step):
        part = short[start : start + step]
        block = samples[start * factor : (start + len(part)) * factor]
        part[:] = block.reshape(len(part), -1).mean(axis=1, dtype=float) - level
        release(samples)
    if not np.isfinite(short).all():
        place = factor * np.isfinite(short).argmin()
        raise InputError(
            f"the trace holds NaN or an overload near sample {place}; repair it, and keep its place"
        )
    return short


def average(samples: np.ndarray, starts: np.ndarray, stops: np.ndarray) -> Averages:
    """Average the samples from each start to its stop.

    The noise comes from the difference between a frame's two halves, which unlike the scatter of single
    samples also holds for a detector that is slower than the sampling.
    """
    middles = (starts + stops) // 2
    halves = np.empty((len(starts), 2, samples[0].size))
    peaks, least_step = np.empty(halves[:, 0].shape), np.inf
    first = 0
    while first < len(starts):
        last = max(first + 1, int(np.searchsorted(stops, starts[first] + BLOCK_VALUES // samples[0].size)))
        part = slice(first, last)
        block = samples[starts[first] : stops[last - 1]].reshape(-1, samples[0].size).astype(float)
        block = np.concatenate([block, block[-1:]])  # reduceat needs an entry at the last stop
        places = np.column_stack([starts[part], middles[part], stops[part]]).ravel() - starts[first]
        halves[part] = np.add.reduceat(block, places).reshape(last - first, 3, -1)[:, :2]
        peaks[part] = (
            np.maximum.reduceat(np.abs(block), places).reshape(last - first, 3, -1)[:, :2].max(axis=1)
        )
        steps = np.abs(np.diff(block[:, 0]))
        least_step, first = steps.min(where=steps > 0, initial=least_step), last
        release(samples)
    early, late = (middles - starts)[:, None], (stops - middles)[:, None]
    means, apart = halves.sum(axis=1) / (early + late), halves[:, 0] / early - halves[:, 1] / late
    if len(starts) > FEWEST_FRAMES:  # light that steps alike within every frame is no noise
        level, apart = means - means.mean(axis=0), apart - np.median(apart, axis=0)
        apart -= level * (level * apart).sum(axis=0) / np.square(level).sum(axis=0).clip(min=1e-300)
    apart = apart**2 * early * late / (early + late) ** 2
    variance = np.sort(apart, axis=0)[: max(1, round(KEPT_SHARE * len(apart)))].mean(axis=0) / VARIANCE_KEPT
    # A converter whose steps are coarser than the noise errs alike throughout a frame.
    if (
        np.isfinite(least_step)
        and np.mean(apart[:, 0] < 1e-6 * least_step**2) > 0.5
        and _is_grid(peaks, least_step)
    ):
        variance += least_step**2 / 12
    return Averages(means, peaks, np.sqrt(variance))


def _is_grid(peaks: np.ndarray, step: float) -> bool:
    levels = np.diff(peaks[:, 0]) / step
    return bool(np.abs(levels - levels.round()).mean() < 0.05 and np.median(np.abs(levels)) < 1e4)


def extremes(samples: np.ndarray) -> tuple[float, float]:
    ends = np.array([(block.min(), block.max()) for block in blocks(samples)], float)
    return ends[:, 0].min(), ends[:, 1].max()
