"""Gradient waveforms that pass through a sampling's positions, within a scanner's limits.

Positions are in cycles a metre, gradients in hertz a metre and times in seconds, as Pulseq has them.
"""

import math
from typing import NamedTuple

import numpy as np

RASTER = 10e-6  # of the gradients
DWELL_RASTER = 0.1e-6
HEADROOM = 0.98  # of each limit, for the rounding in a file


class Limits(NamedTuple):
    """The largest gradient and slew rate, as lengths of vectors, so that they hold for any slice angle."""

    gradient: float
    slew: float


class Trapezoid(NamedTuple):
    """The timing of a gradient lobe."""

    ramp: float
    flat: float

    @property
    def width(self) -> float:
        """The lobe's area over its amplitude."""
        return self.ramp + self.flat


class Readouts(NamedTuple):
    """The gradients that play while the receiver listens.

    Attributes:
        gradients: (shots, 2) amplitudes of the `trapezoid`, or else (shots, steps, 2) waveforms.
        delay: from the start of the gradients until the receiver opens, half a dwell before its first sample.
        before: (shots, 2) where in k-space each must start.
        after: (shots, 2) where each ends.
    """

    gradients: np.ndarray
    trapezoid: Trapezoid | None
    dwell: float
    delay: float
    before: np.ndarray
    after: np.ndarray


def on_raster(time: float, raster: float = RASTER) -> float:
    """Round up to a whole number of steps, at least one."""
    return max(1, math.ceil(time / raster - 1e-6)) * raster


def shortest_lobe(areas: np.ndarray, limits: Limits) -> Trapezoid:
    """One timing for lobes of all the (shots, axes) areas."""
    area = np.linalg.norm(areas, axis=1).max() / HEADROOM
    ramp = on_raster(min(limits.gradient / limits.slew, (area / limits.slew) ** 0.5))
    return Trapezoid(ramp, on_raster(area / min(limits.gradient, limits.slew * ramp) - ramp))


def design_readouts(points: np.ndarray, duration: float, limits: Limits) -> Readouts:
    """Visit (shots, samples, 2) points at equal intervals, in `duration` if the limits allow it."""
    limits = Limits(HEADROOM * limits.gradient, HEADROOM * limits.slew)
    steps = np.diff(points, axis=1)
    dwell = max(duration / points.shape[1], np.linalg.norm(steps, axis=2).max() / limits.gradient)
    if np.allclose(steps, steps[:, :1]):
        return _straight(points, on_raster(dwell, DWELL_RASTER), limits)
    return _curved(points, dwell, limits)


def _straight(points: np.ndarray, dwell: float, limits: Limits) -> Readouts:
    amplitudes = (points[:, 1] - points[:, 0]) / dwell
    ramp = on_raster(np.linalg.norm(amplitudes, axis=1).max() / limits.slew)
    lobe = Trapezoid(ramp, on_raster(points.shape[1] * dwell))
    before = points[:, 0] - amplitudes * (ramp + dwell) / 2
    return Readouts(amplitudes, lobe, dwell, ramp, before, before + amplitudes * lobe.width)


def _curved(points: np.ndarray, dwell: float, limits: Limits) -> Readouts:
    """Follow a spline through the points. Its sharpest bend sets the pace, as samples come at equal times."""
    from scipy.interpolate import CubicSpline

    count = points.shape[1]
    path = CubicSpline(np.arange(count) + 0.5, points, axis=1, bc_type="natural")
    fine = np.linspace(0, count, 8 * count + 1)
    speed, bend = (np.linalg.norm(path(fine, order), axis=2).max() for order in (1, 2))
    dwell = on_raster(max(dwell, speed / limits.gradient, (bend / limits.slew) ** 0.5), DWELL_RASTER)
    edges = np.arange(round(on_raster(count * dwell) / RASTER) + 1) * RASTER / dwell
    # Past the last sample it runs straight on, where a spline would swerve.
    positions = path(edges.clip(max=count)) + path(count, 1)[:, None] * (edges - count).clip(min=0)[:, None]
    body = np.diff(positions, axis=1) / RASTER
    n_ramp = round(on_raster(np.linalg.norm(body[:, [0, -1]], axis=2).max() / limits.slew) / RASTER)
    rising = ((np.arange(n_ramp) + 0.5) / (n_ramp + 0.5))[:, None]
    lead = body[:, :1] * rising
    waveforms = np.concatenate([lead, body, body[:, -1:] * rising[::-1]], axis=1)
    before = positions[:, 0] - lead.sum(axis=1) * RASTER
    return Readouts(waveforms, None, dwell, n_ramp * RASTER, before, before + waveforms.sum(axis=1) * RASTER)
