"""Echo-planar lines that are also sampled while the gradient rises and falls, and their regridding."""

from typing import NamedTuple

import numpy as np

from scenes.errors import InputError

RIDGE = 1e-4  # of the signal's power; it only keeps samples that crowd on a ramp from amplifying noise


class Trapezoid(NamedTuple):
    """A readout gradient, and when sampling starts and how long it lasts, in any one unit of time."""

    rise: float
    flat: float
    fall: float
    delay: float
    duration: float
    is_sinusoidal: bool = False

    def checked(self) -> "Trapezoid":
        """For one from a file, which may round each time to a microsecond."""
        lasts = self.rise + self.flat + self.fall
        if not (self.duration > 0 and 0 <= self.delay < lasts and self.delay + self.duration <= 1.05 * lasts):
            raise InputError(
                f"the EPI readout is sampled from {self.delay:g} to {self.delay + self.duration:g} µs, "
                f"but its gradient lasts {lasts:g}; correct the header"
            )
        return self

    def positions(self, count: int, length: int) -> np.ndarray:
        """Where `count` samples of a forward line lie about its middle, if the line spans `length` steps."""
        ends = self._area(self.delay + np.array([0, self.duration]))
        areas = self._area(self.delay + (np.arange(count) + 0.5) * self.duration / count)
        return (areas - self._area(np.array(self.rise + self.flat + self.fall)) / 2) * length / np.ptp(ends)

    def _area(self, times: np.ndarray) -> np.ndarray:
        def under_ramp(spans: np.ndarray, ramp: float) -> np.ndarray:
            shares = (spans / (ramp or 1)).clip(0, 1)
            return ramp * (
                (1 - np.cos(np.pi / 2 * shares)) * 2 / np.pi if self.is_sinusoidal else shares**2 / 2
            )

        left = self.rise + self.flat + self.fall - times
        falling = under_ramp(np.array(self.fall), self.fall) - under_ramp(left, self.fall)
        return under_ramp(times, self.rise) + (times - self.rise).clip(0, self.flat) + falling


def regridding(positions: np.ndarray, targets: np.ndarray) -> np.ndarray:
    """The (positions, targets) matrix that takes a line's samples to the steps of a grid.

    It is exact for an object within the grid's field of view, or within the narrower one that the widest
    gap between the samples allows.
    """
    width = 1 / max(1.0, float(np.diff(np.sort(positions)).max(initial=0)))
    among = np.sinc(width * np.subtract.outer(positions, positions)) + RIDGE * np.eye(len(positions))
    return np.linalg.solve(among, np.sinc(width * np.subtract.outer(positions, targets))).astype(np.float32)
