"""What goes wrong on a camera's bench, as changes to a sound acquisition.

A mishap takes the acquisition and a random generator. It returns the spoilt acquisition, or None where
it does not apply.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import wraps

import numpy as np
from scipy.signal import lfilter

import recon
from simcam import CameraAcquisition
from simcam.spc.patterns.hadamard import HadamardPatterns
from simcam.spc.sequence import PATTERN


def _reread(shot: CameraAcquisition, readings: np.ndarray) -> CameraAcquisition:
    return replace(shot, readings=readings, clipped=None)


def late_start(shot: CameraAcquisition, rng: np.random.Generator) -> CameraAcquisition:
    return _reread(shot, np.roll(shot.readings, rng.choice([-3, -2, -1, 1, 2, 3]), 0))


def lost_reading(shot: CameraAcquisition, rng: np.random.Generator) -> CameraAcquisition:
    lost = int(len(shot.readings) * rng.uniform(0.1, 0.7))
    return _reread(shot, np.concatenate([np.delete(shot.readings, lost, 0), shot.readings[-1:]]))


def drift(shot: CameraAcquisition, rng: np.random.Generator) -> CameraAcquisition:
    progress = np.linspace(-1, 1, len(shot.readings))
    source = 1 + 0.08 * progress + 0.02 * np.sin(4 * progress + rng.uniform(0, 6))
    return _reread(shot, (shot.readings.T * source).T)


def inverted_detector(shot: CameraAcquisition, _: np.random.Generator) -> CameraAcquisition:
    return _reread(shot, -shot.readings.astype(float))


def shuffled(shot: CameraAcquisition, rng: np.random.Generator) -> CameraAcquisition:
    return _reread(shot, rng.permutation(shot.readings))


def wrong_order(shot: CameraAcquisition, _: np.random.Generator) -> CameraAcquisition | None:
    """The patterns are taken to be in natural order."""
    if not isinstance(shot.patterns, HadamardPatterns) or (np.diff(shot.patterns.rows.astype(int)) > 0).all():
        return None
    return replace(shot, patterns=replace(shot.patterns, rows=np.sort(shot.patterns.rows)))


def other_order(shot: CameraAcquisition, rng: np.random.Generator) -> CameraAcquisition | None:
    """A lab's Walsh patterns were shown in another of the usual orders than the one that is stated."""
    if shot.roles is not None or shot.n_parts > 1 or shot.patterns.n_pixels > 32**2 or shot.patterns.is_grey:
        return None
    frames = np.array([shot.patterns.frame(index) for index in range(len(shot.patterns))], int)
    down, across = abs(np.diff(frames[:, :, 0])).sum(axis=1), abs(np.diff(frames[:, 0])).sum(axis=1)
    keys = down, down + across, np.maximum(down, across), (down + 1) * (across + 1)
    order = np.lexsort((across, keys[rng.integers(4)]))
    return _reread(shot, shot.readings.reshape(len(frames), -1)[order].ravel())


def other_patterns(shot: CameraAcquisition, rng: np.random.Generator) -> CameraAcquisition:
    """All but the first were other patterns than the stated ones. Pairs and references stay whole."""
    frames = shot.sequence.where(PATTERN).reshape(len(shot.patterns), -1)[1:]
    readings = shot.readings.copy()
    readings[frames] = readings[rng.permutation(frames)]
    return _reread(shot, readings)


def glitches(shot: CameraAcquisition, rng: np.random.Generator) -> CameraAcquisition:
    readings = shot.readings.astype(float)
    readings[rng.integers(len(readings), size=3)] += 0.2 * np.ptp(readings)
    return _reread(shot, readings)


def _on_readings(change: Callable) -> Callable:
    """`change(readings, rng)` gets a copy as (channels, frames), and returns it or changes it in place."""

    @wraps(change)
    def mishap(shot: CameraAcquisition, rng: np.random.Generator) -> CameraAcquisition:
        values = shot.readings.reshape(len(shot.readings), -1).T.astype(float)
        changed = change(values, rng)
        return _reread(shot, (values if changed is None else changed).T.reshape(shot.readings.shape))

    return mishap


def _stretch(values: np.ndarray, rng: np.random.Generator, share: float) -> slice:
    count = values.shape[1]
    first = int(count * rng.uniform(0.05, 0.95 - share))
    return slice(first, first + max(2, int(share * count)))


def _spread(values: np.ndarray) -> float:
    return float(np.quantile(abs(values - np.median(values, axis=1, keepdims=True)), 0.8))


@_on_readings
def one_zero(values, rng):
    values[:, rng.integers(values.shape[1])] = 0


@_on_readings
def overload_code(values, rng):
    values[:, rng.integers(values.shape[1])] = 9.9e37


@_on_readings
def blocked_beam(values, rng):
    values[:, _stretch(values, rng, 0.03)] *= 0.04


@_on_readings
def stuck_logger(values, rng):
    stretch = _stretch(values, rng, 0.1)
    values[:, stretch] = values[:, [stretch.start]]


@_on_readings
def burst_of_noise(values, rng):
    stretch = _stretch(values, rng, 0.08)
    values[:, stretch] += rng.normal(0, 2 * _spread(values), values[:, stretch].shape)


@_on_readings
def gain_step(values, rng):
    values[:, _stretch(values, rng, 0.3).start :] *= rng.choice([0.7, 0.9, 1.25])


@_on_readings
def room_light_switched_on(values, rng):
    values[:, _stretch(values, rng, 0.3).start :] += 4 * _spread(values)


@_on_readings
def wandering_offset(values, rng):
    return values + 0.2 * _spread(values) * rng.normal(size=values.shape[1]).cumsum()


@_on_readings
def hum(values, rng):
    return values + _spread(values) * np.sin(np.arange(values.shape[1]) * rng.uniform(0.1, 2.5) + 1)


@_on_readings
def dimmer(values, rng):
    return values * (1 + 0.01 * (np.arange(values.shape[1]) / rng.uniform(5, 40) % 1 < 0.3))


@_on_readings
def slow_detector(values, rng):
    kept = rng.uniform(0.15, 0.5)
    return lfilter([1 - kept], [1, -kept], values - values[:, :1]) + values[:, :1]


@_on_readings
def ringing(values, rng):
    return lfilter([1], [1, 0.1, 0.3], values - values[:, :1]) + values[:, :1]


@_on_readings
def alternating_current_coupling(values, rng):
    return lfilter([1, -1], [1, -0.95], values - np.median(values, axis=1, keepdims=True))


@_on_readings
def clipping(values, rng):
    return np.minimum(values, np.quantile(values, rng.choice([0.8, 0.97]), axis=1, keepdims=True))


@_on_readings
def dead_time(values, rng):
    return values / (1 + 0.8 * abs(values) / abs(values).max())


@_on_readings
def overflow(values, rng):
    limit = np.quantile(values, 0.97)
    values[values > limit] -= limit


@_on_readings
def fast_clock(values, rng):
    frames = np.arange(values.shape[1])
    return np.array([np.interp(frames * (1 + 1.5 / frames.size), frames, each) for each in values])


@_on_readings
def buffers_swapped(values, rng):
    first, size = _stretch(values, rng, 0.2).start // 2 * 2, values.shape[1] // 20 * 2
    values[:, first : first + 2 * size] = np.roll(values[:, first : first + 2 * size], size, axis=1)


@_on_readings
def neighbours_swapped(values, rng):
    first, end = values.shape[1] // 6 * 2, values.shape[1] // 2 * 2
    values[:, first:end] = values[:, np.arange(first, end) ^ 1]


@_on_readings
def reversed_log(values, rng):
    return values[:, ::-1]


@_on_readings
def sign_lost(values, rng):
    return abs(values)


def scene_moves(shot: CameraAcquisition, rng: np.random.Generator) -> CameraAcquisition | None:
    """Part of the way through, by a tenth of its width. The readings' own image stands in for the scene."""
    if shot.n_parts > 1 or shot.differential:
        return None
    image = recon.reconstruct(shot, "linear").image.astype(float)
    image -= image.min()
    change = shot.sequence.light(np.roll(image, shot.shape[1] // 10, 1)) - shot.sequence.light(image)
    change[: int(len(change) * rng.uniform(0.3, 0.7))] = 0
    return _reread(shot, shot.readings + change * (shot.gain or 1))


CAMERA_MISHAPS = (
    late_start,
    lost_reading,
    drift,
    inverted_detector,
    shuffled,
    wrong_order,
    other_order,
    other_patterns,
    glitches,
    one_zero,
    overload_code,
    blocked_beam,
    stuck_logger,
    burst_of_noise,
    gain_step,
    room_light_switched_on,
    wandering_offset,
    hum,
    dimmer,
    slow_detector,
    ringing,
    alternating_current_coupling,
    clipping,
    dead_time,
    overflow,
    fast_clock,
    buffers_swapped,
    neighbours_swapped,
    reversed_log,
    sign_lost,
    scene_moves,
)
