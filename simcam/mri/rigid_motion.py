"""An object that shifts and turns between shots: its tracks, and what they do to k-space.

A *track* is (shots, dimensions + 1): each shot's shift in pixels, and then its turn in degrees about the
origin, anticlockwise in a plane as it is shown. The object turns first, and the coils move with it.
"""

from collections.abc import Callable, Sequence

import numpy as np

MOVEMENTS = ("jitter", "jerks", "drift")
DRIFT_TERMS = 3  # half waves; more would not be slow


def draw_track(
    movement: str, jerks: int, sizes: Sequence[float], rngs: Sequence[np.random.Generator]
) -> Callable[[np.ndarray], np.ndarray]:
    """Return the track at any moments of a scan, from 0 to 1. `sizes` has one entry for each of its columns.

    They are the RMS of a jitter, the most that one jerk adds, or the furthest that a drift goes.
    """
    rng, turn_rng = rngs
    if movement == "jitter":

        def jitter(moments: np.ndarray) -> np.ndarray:
            shifts = rng.standard_normal((len(moments), len(sizes) - 1))
            return np.c_[shifts, turn_rng.standard_normal(len(moments))] * sizes

        return jitter
    if movement == "jerks":
        times, steps = rng.random(jerks), rng.uniform(-1, 1, (jerks, len(sizes))) * sizes
        return lambda moments: (moments[:, None] > times) @ steps
    orders = np.arange(1, DRIFT_TERMS + 1)
    amounts = rng.standard_normal((DRIFT_TERMS, len(sizes))) / orders[:, None]

    def path(moments: np.ndarray) -> np.ndarray:
        return (1 - np.cos(np.pi * np.outer(moments, orders))) @ amounts

    return lambda moments: path(moments) * sizes / np.abs(path(np.linspace(0, 1, 256))).max(axis=0)


def in_object(points: np.ndarray, degrees: np.ndarray, widths: Sequence[float]) -> np.ndarray:
    """Where samples lie in the k-space of the unturned object, if it was turned by so much for each.

    `widths` are those of the field of view down and across, in any one unit.
    """
    if not degrees.any():
        return points
    cos, sin, aspect = np.cos(np.radians(degrees)), np.sin(np.radians(degrees)), widths[-2] / widths[-1]
    *deep, down, across = points.T
    return np.stack([*deep, cos * down + sin * aspect * across, cos * across - sin / aspect * down], axis=1)


def shift_phase(points: np.ndarray, shifts: np.ndarray, shape: Sequence[int]) -> np.ndarray:
    """The radians by which each sample is turned, if the object was shifted by so many pixels for each."""
    return -2 * np.pi * (points * shifts) @ (1 / np.array(shape))
