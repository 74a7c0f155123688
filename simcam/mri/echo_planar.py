"""What the simulated scanner measures in an echo-planar (EPI) image, and how that is stored."""

from typing import Any, NamedTuple

import numpy as np

from .echo_train import EchoTrain
from .ramp_sampling import Trapezoid, regridding
from .readout import Readout
from .sampling import centre_crop

NAVIGATORS = np.array([1, -1, 1])  # the mean of the outer two has the middle one's off-resonance


class EchoPlanar(NamedTuple):
    """The `columns` are read in turn by interleaved `shots`, each of which starts a little later.

    Attributes:
        grid: with the readout's `oversampling`.
        seconds: the length of one shot.
        ramp: the share of each line that is sampled while the gradient rises or falls.
        calibration: the width of a separate Cartesian scan of the centre, or 0 for none.
    """

    grid: tuple[int, int]
    oversampling: int
    columns: np.ndarray
    shots: int
    seconds: float
    ramp: float
    navigators: bool
    calibration: int

    def readout(self) -> Readout:
        """Each column, then the navigators and the calibration lines, which go with the first shot."""
        (rows, cols), spacing = self.grid, self._spacing
        reference = centre_crop(np.arange(cols), (self.calibration,))
        navigators = NAVIGATORS[: len(NAVIGATORS) * self.navigators]
        columns = np.r_[self.columns, cols // 2 + 0 * navigators, reference] - cols // 2
        directions = np.r_[self._directions, navigators, 0 * reference][:, None]
        middles = np.r_[self._times, spacing * (np.arange(len(navigators)) - 1), 0 * reference][:, None]
        even = np.arange(rows) - rows // 2
        along = np.where(directions, self._positions, even) / self.oversampling
        steps = directions * np.gradient(along, axis=1)
        shots = np.zeros(len(columns), int)
        shots[: len(self.columns)] = np.arange(len(self.columns)) % self.shots
        return Readout(
            np.c_[along.ravel(), columns.repeat(rows)],
            np.c_[steps.ravel(), np.zeros(steps.size)],
            (middles + directions * even * spacing / rows).ravel() / self.seconds,
            shots.repeat(rows),
            0.0,
            self.oversampling,
        )

    def stored(self, samples: np.ndarray) -> dict[str, Any]:
        """The fields of the acquisition, from the samples of `readout`."""
        (rows, cols), count = self.grid, len(self.columns)
        lines = samples.reshape(len(samples), -1, rows)
        lines, reference = np.split(lines, [lines.shape[1] - self.calibration], axis=1)
        if self.ramp:
            lines = lines @ regridding(self._positions, np.arange(rows) - rows // 2)
        mask, shots = np.zeros(self.grid, bool), np.zeros(cols, int)
        mask[:, self.columns], shots[self.columns] = True, np.arange(count) % self.shots
        train = EchoTrain(self._directions.astype(np.int8), self._times).moved(self.columns, self.grid)
        navigators = (
            np.stack([lines[:, count::2].mean(axis=1), lines[:, -2]], -1) if self.navigators else None
        )
        return {
            "samples": lines[:, :count].swapaxes(1, 2).reshape(len(lines), -1),
            "mask": mask,
            "line_shots": shots,
            "line_order": self.columns[shots[self.columns].argsort(kind="stable")],
            "dwell": self._spacing / rows,
            "echo_train": EchoTrain(train.directions, train.times, navigators),
            "calibration": reference.swapaxes(1, 2).copy() if self.calibration else None,
        }

    @property
    def _spacing(self) -> float:
        return self.seconds / -(-len(self.columns) // self.shots)

    @property
    def _directions(self) -> np.ndarray:
        return 1 - 2 * (np.arange(len(self.columns)) // self.shots % 2)

    @property
    def _times(self) -> np.ndarray:
        centre = np.searchsorted(self.columns, self.grid[1] // 2)
        return (np.arange(len(self.columns)) - centre) * self._spacing / self.shots

    @property
    def _positions(self) -> np.ndarray:
        rows = self.grid[0]
        trapezoid = Trapezoid(self.ramp / 2, 1 - self.ramp, self.ramp / 2, 0, 1)
        return trapezoid.positions(rows, rows) + ((rows - 1) / 2 - rows // 2)
