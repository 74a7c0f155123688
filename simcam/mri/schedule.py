"""What a scanner samples in each image: from a name, or from a user's own mask or trajectory."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..own_sampling import label_of
from .acquisition import LONGEST_DWELL
from .kt_masks import kt_masks
from .moving import Planned
from .own_arrays import OwnMasks, OwnTrajectories
from .readout import cartesian_readout, trajectory_readout
from .sampling import MASKS, Request, make_mask, skipped_columns
from .shots import infer_shots
from .trajectories import make_trajectory


class Schedule(NamedTuple):
    """The settings of `MRIScanner` that place its samples, for images of one `shape`."""

    sampling: str | OwnMasks | OwnTrajectories
    shape: tuple[int, int]
    acceleration: float
    calibration: int
    partial_fourier: float
    oversampling: int
    readout_time: float
    shared_centre: int

    @property
    def grid(self) -> tuple[int, int]:
        return self.oversampling * self.shape[0], self.shape[1]

    @property
    def label(self) -> str:
        return label_of(self.sampling, "")

    @property
    def notes(self) -> tuple[str, ...]:
        return () if isinstance(self.sampling, str) else self.sampling.notes

    def still(self, rng: np.random.Generator) -> Planned:
        if not isinstance(self.sampling, str):
            self.sampling.check_count(1)
        elif self.sampling in MASKS:
            settings = self.acceleration, self.calibration, self.partial_fourier
            return self._on_grid(make_mask(self.sampling, self.grid, *settings, rng))
        return self._without_chance(0)

    def film(self, count: int, rng: np.random.Generator) -> Iterator[Planned]:
        if not (isinstance(self.sampling, str) and self.sampling in MASKS):
            yield from map(self._without_chance, range(count))
            return
        skipped = skipped_columns(self.shape[1], self.partial_fourier)
        request = Request(self.grid, self.acceleration, self.calibration, skipped, rng)
        for mask in kt_masks(self.sampling, request, self.shared_centre, count):
            yield self._on_grid(mask, line_order=np.flatnonzero(mask.any(axis=0)))

    def _without_chance(self, frame: int) -> Planned:
        sampling, shape = self.sampling, self.shape
        if isinstance(sampling, OwnMasks):
            return self._on_grid(sampling.on_grid(self.grid, shape[0], frame))
        if isinstance(sampling, OwnTrajectories):
            return self._off_grid(sampling.for_image(shape, frame))
        return self._off_grid(make_trajectory(sampling, shape, self.acceleration, self.oversampling, frame))

    def _on_grid(self, mask: np.ndarray, **more: np.ndarray) -> Planned:
        where = {"mask": mask, "image_shape": self.shape, "dwell": self._dwell(len(mask)), **more}
        return cartesian_readout(mask, self.oversampling), where

    def _off_grid(self, trajectory: np.ndarray) -> Planned:
        """A bare list of points does not state its shots."""
        points, count = trajectory.reshape(-1, 2), len(trajectory) if trajectory.ndim == 3 else None
        shots = infer_shots(points) if count is None else np.arange(count).repeat(trajectory.shape[1])
        dwell = self._dwell(int(np.bincount(shots).max()))
        where = {"trajectory": points, "shots": count, "image_shape": self.shape, "dwell": dwell}
        return trajectory_readout(points, shots), where

    def _dwell(self, length: int) -> float | None:
        return seconds if (seconds := self.readout_time / 1000 / length) <= LONGEST_DWELL else None
