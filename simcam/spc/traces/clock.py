"""Recovering the frame clock from the signal alone.

Frames change on a beat. That beat is a line in the spectrum of the signal's steps, and where dark gaps
part the frames, in that of the signal too. Its phase, followed through the trace, is the clock.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

SHORTEST, LONGEST, ZOOM = 2.9, 26.0, 4  # periods sought in one pass; the next averages ZOOM samples
FEWEST_FRAMES = 16
BAND = 0.005  # a wandering clock spreads its line over about this share of its frequency
SIGNIFICANT = 7.0  # standard deviations above the spectrum beside it; noise reaches about 6 in some band
FUNDAMENTAL = 0.4  # sharp edges make harmonics as strong as it, so the slowest line with this share wins
MEMORIES = (3, 6, 12, 24, 48, 96, 192)  # frames over which the phase may be averaged


class Clock(NamedTuple):
    """The ticks of a beat, in samples. `share` is its part of the variance of the feature that shows it."""

    ticks: np.ndarray
    share: float
    in_steps: bool


def clocks(signal: np.ndarray, factor: int = 1) -> Iterator[Clock]:
    """Yield the main beat of the signal and of its steps in each range of periods, the slowest first."""
    if len(signal) <= FEWEST_FRAMES * SHORTEST:
        return
    yield from clocks(signal[: len(signal) // ZOOM * ZOOM].reshape(-1, ZOOM).mean(axis=1), factor * ZOOM)
    steps = np.abs(np.diff(signal, prepend=signal[0]))
    # Compressed, so that the few huge steps at reference frames do not outvote the many small ones.
    usual = max(2 * np.median(steps), 0.05 * steps.mean()) or 1.0
    for feature in (signal, np.log1p((steps / usual) ** 2)):
        if line := _main_line(feature, SHORTEST if factor == 1 else LONGEST / ZOOM - 1):
            yield Clock(factor * _follow(feature, line[0]), line[1], feature is not signal)


def _main_line(feature: np.ndarray, shortest: float) -> tuple[float, float] | None:
    """Return the frequency and the share of the variance."""
    from scipy.fft import next_fast_len, rfft
    from scipy.ndimage import maximum_filter1d, median_filter

    size = next_fast_len(len(feature), real=True)
    power = np.abs(rfft(feature - feature.mean(), size)).astype(float) ** 2
    low, high = max(size / (1.3 * LONGEST), 4), len(power) - 1
    edges = np.unique(np.geomspace(low, high, int(np.log(high / low) / BAND)).astype(int))
    counts = np.diff(edges)
    bands = np.add.reduceat(power[: edges[-1]], edges[:-1]) / counts
    beside = median_filter(bands, 61, mode="mirror") / (1 - 0.3 / counts)  # a skewed variable's median is low
    is_line = (bands - beside) * np.sqrt(counts) > SIGNIFICANT * beside + 1e-9 * bands.max()
    in_range = (size / LONGEST <= edges[1:]) & (edges[:-1] <= size / shortest) & (edges[1:] > FEWEST_FRAMES)
    found = np.flatnonzero(is_line & in_range & (bands == maximum_filter1d(bands, 9)))
    if not found.size:
        return None
    shares = np.convolve((bands - beside) * counts, np.ones(7))[3 + found] / power.sum()
    best = np.argmax(shares >= FUNDAMENTAL * shares.max())
    start, stop = edges[found[best] : found[best] + 2]
    return (start + power[start:stop].argmax()) / size, shares[best]


def _follow(feature: np.ndarray, frequency: float) -> np.ndarray:
    from scipy.ndimage import uniform_filter1d

    period = 1 / frequency
    varying = feature - uniform_filter1d(feature, round(2 * period), mode="nearest")
    ticks = np.arange(-2 * period, len(feature) + 3 * period, period)
    # The second pass starts from the first one's clock, and so can average for longer.
    for _ in range(2):
        beats = _beats(varying, ticks)
        phase = np.unwrap(np.angle(_best_average(beats))) / (2 * np.pi)
        turns = np.maximum.accumulate(np.arange(len(beats)) + 0.5 + phase)
        ticks = np.interp(np.arange(np.ceil(turns[0]), turns[-1]), turns, (ticks[1:] + ticks[:-1]) / 2)
        step = np.median(np.diff(ticks))
        ticks = np.concatenate(
            [ticks[0] - step * np.arange(3, 0, -1), ticks, ticks[-1] + step * np.arange(1, 4)]
        )
    return ticks


def _beats(varying: np.ndarray, ticks: np.ndarray) -> np.ndarray:
    """The complex amplitude of the beat in each frame, relative to the clock so far."""
    beats, numbers = np.zeros(len(ticks) - 1, complex), np.arange(len(ticks), dtype=float)
    for start in range(0, len(varying), 2**19):
        block = varying[start : start + 2**19]
        turns = np.interp(np.arange(start, start + len(block)), ticks, numbers).clip(0, len(beats) - 1e-6)
        frames, angle = turns.astype(int), (2 * np.pi * (turns % 1)).astype(np.float32)
        part = slice(frames[0], frames[-1] + 1)
        beats[part] += np.bincount(frames - frames[0], block * np.cos(angle))
        beats[part] -= 1j * np.bincount(frames - frames[0], block * np.sin(angle))
    return beats


def _best_average(beats: np.ndarray) -> np.ndarray:
    """Average over as many frames as best foretells each frame's phase from its neighbours."""
    from scipy.fft import fft, ifft, next_fast_len  # scipy.signal would take seconds to import

    size = next_fast_len(len(beats) + 24 * MEMORIES[-1])
    spectrum = fft(beats, size)
    best, best_score = beats, -np.inf
    for memory in MEMORIES:
        offsets = np.arange(-12 * memory, 12 * memory + 1) / memory
        # The wide part carries the clock across stretches in which the frames are all alike.
        kernel = np.exp(-(offsets**2) / 2) + 0.02 * np.exp(-((offsets / 4) ** 2) / 2)
        smooth = ifft(spectrum * fft(kernel, size))[12 * memory :][: len(beats)]
        others = smooth - kernel.max() * beats
        score = (beats * others.conj() / (np.abs(others) + 1e-300)).real.sum()
        if score > best_score:
            best, best_score = smooth, score
    return best
