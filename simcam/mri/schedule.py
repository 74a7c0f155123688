"""What a scanner samples in each image: from a name, or from a user's own mask or trajectory."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from scenes.errors import InputError

from ..own_sampling import label_of
from .acquisition import LONGEST_DWELL
from .echo_planar import EchoPlanar
from .kt_masks import kt_masks
from .moving import Planned
from .own_arrays import OwnMasks, OwnTrajectories
from .readout import cartesian_readout, trajectory_readout
from .sampling import MASKS, Request, make_mask, skipped_columns
from .shots import infer_shots
from .trajectories import kooshball, make_trajectory


class Schedule(NamedTuple):
    """The settings of `MRIScanner` that place its samples, for images of one `shape`."""

    sampling: str | OwnMasks | OwnTrajectories
    shape: Any  # (rows, cols), after the planes for a 3-D trajectory
    acceleration: float
    calibration: int
    partial_fourier: float
    oversampling: int
    readout_time: float
    shared_centre: int
    shots: int | None
    ramp: float
    navigators: bool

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

    def stored(self, samples: np.ndarray, where: dict[str, Any]) -> dict[str, Any]:
        """The fields of an image's acquisition, from the samples of its plan."""
        samples = samples.astype(np.complex64)
        return where | (
            self._echo_planar().stored(samples) if self.sampling == "epi" else {"samples": samples}
        )

    def _echo_planar(self) -> EchoPlanar:
        cols, step = self.shape[1], int(self.acceleration)
        columns = np.arange(cols // 2 % step, cols, step)
        columns = columns[columns >= skipped_columns(cols, self.partial_fourier)]
        if min(len(columns) // (shots := self.shots or 1), self.grid[0]) < 2:
            raise InputError(f"{shots} shot(s) of {len(columns)} lines in all make no echo train; use fewer")
        centre, seconds = min(self.calibration, cols) * (step > 1), self.readout_time / 1000
        return EchoPlanar(
            self.grid, self.oversampling, columns, shots, seconds, self.ramp, self.navigators, centre
        )

    def _without_chance(self, frame: int) -> Planned:
        sampling, shape = self.sampling, self.shape
        if sampling == "epi":
            return self._echo_planar().readout(), {"image_shape": shape}
        if sampling == "kooshball":
            return self._off_grid(kooshball(shape, self.acceleration, self.oversampling))
        if isinstance(sampling, OwnMasks):
            return self._on_grid(sampling.on_grid(self.grid, shape[0], frame))
        if isinstance(sampling, OwnTrajectories):
            return self._off_grid(sampling.for_image(shape, frame))
        return self._off_grid(make_trajectory(sampling, shape, self.acceleration, self.oversampling, frame))

    def _on_grid(self, mask: np.ndarray, **more: np.ndarray) -> Planned:
        where = {"mask": mask, "image_shape": self.shape, "dwell": self._dwell(len(mask)), **more}
        readout = cartesian_readout(mask, self.oversampling)
        if self.shots is None:
            return readout, where
        if self.shots > (lines := readout.shots.max() + 1):
            raise InputError(
                f"{lines} columns are sampled, which is too few for {self.shots} shots; use fewer"
            )
        where |= {"line_shots": (mask.any(axis=0).cumsum() - 1) % self.shots, "line_order": None}
        return readout._replace(shots=readout.shots % self.shots), where

    def _off_grid(self, trajectory: np.ndarray) -> Planned:
        """A bare list of points does not state its shots."""
        points = trajectory.reshape(-1, trajectory.shape[-1])
        count = len(trajectory) if trajectory.ndim == 3 else None
        shots = infer_shots(points) if count is None else np.arange(count).repeat(trajectory.shape[1])
        dwell = self._dwell(int(np.bincount(shots).max()))
        where = {"trajectory": points, "shots": count, "image_shape": self.shape, "dwell": dwell}
        return trajectory_readout(points, shots), where

    def _dwell(self, length: int) -> float | None:
        return seconds if (seconds := self.readout_time / 1000 / length) <= LONGEST_DWELL else None
