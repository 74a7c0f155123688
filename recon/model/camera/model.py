"""The model of a single-pixel camera's run."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from simcam.spc.acquisition import CameraAcquisition

from ...corrections.camera.alignment import Alignment
from ...corrections.camera.drift import CHANGING, Drift
from ...corrections.camera.false_readings import FalseReadings
from ...corrections.camera.gamma import Gamma
from ...corrections.camera.hum import Hum
from ...corrections.camera.joint_fit import TermFitter
from ...corrections.camera.lag import Lag
from ...corrections.camera.noise import Noise
from ...corrections.camera.offset import Offset, OffsetDrift
from ...corrections.camera.polarity import Polarity
from ...corrections.camera.proposals import false_readings, realignments
from ...corrections.correction import Estimate
from ...diagnose.camera import image_signs, series_signs
from ...diagnose.readings import left_out_sign, witness_signs
from ...diagnose.signs import Sign
from ...results.residuals import Residuals
from ..model import Group, Model, Piece, Solved, Solver
from ..statistics import departures
from .problem import CameraProblem, camera_problem
from .residual import FEWEST, Series
from .run import Run
from .spectra import Components, are_related, principal_components
from .values import Calibrated, calibrated

MOST_CHANNELS = 4  # more are solved as their principal components


class CameraModel(Model[Run]):
    CORRECTIONS = (
        Alignment(),
        Polarity(),
        Lag(),
        FalseReadings(),
        Hum(),
        OffsetDrift(),
        Offset(),
        Gamma(),
        Drift(),
        Noise(),
    )
    CAUSES = (
        "check the order of the readings and of the patterns "
        "(simcam import --patterns hadamard tries the usual orders)"
    )
    acquisition: CameraAcquisition

    @property
    def probe(self) -> int | None:
        return self.data.strongest

    @cached_property
    def channels(self) -> list[Calibrated]:
        """The values of each channel's whole run."""
        return [calibrated(self.data, index) for index in range(len(self.data.channels))]

    def problem(self, piece: Piece) -> CameraProblem:
        if piece.components is not None:
            sources = self._components.parts[piece.components.start : piece.components.stop]
        else:
            sources = [self.channels[part % len(self.channels)] for part in piece.parts[: piece.channels]]
        windows = [each.between(*span) for span in self._spans(piece) for each in sources]
        has_units = piece.components is None and self.acquisition.gain is not None
        return camera_problem(windows, len(sources), has_units=has_units)

    def open_pieces(self) -> list[Piece]:
        """The images share one level of black."""
        return [Piece(tuple(range(self.acquisition.n_parts)), len(self.channels))]

    def examine(self, solved: Solved) -> tuple[Residuals, list[Sign]]:
        run, every = self.data, self._series(solved)
        signs = [sign for series in every for sign in series_signs(series, run)]
        signs += image_signs(every[0], self.CAUSES)
        return every[0].residuals, signs

    def _raw(self) -> Run:
        run, count = Run.of(self.acquisition), self.acquisition.readings.size
        if planned := self.acquisition.planned_frames:
            self.notes.append(f"the run ended after {len(self.acquisition.readings)} of {planned} frames")
        if clipped := count - sum(np.count_nonzero(channel.valid) for channel in run.channels):
            self.notes.append(f"{clipped} of {count} readings were clipped, and were left out")
        return run

    @cached_property
    def _components(self) -> Components:
        return principal_components(self.channels)

    def _related_groups(self) -> list[Group]:
        count = len(self.channels)
        parts = np.arange(self.acquisition.n_parts).reshape(-1, count)
        if count > 1 and not are_related(self.channels):
            return [Group(parts[:, [index]]) for index in range(count)]
        if count <= MOST_CHANNELS:
            return [Group(parts)]
        return [Group(parts, self._components.mixing, self.acquisition.gain is not None)]

    def _spans(self, piece: Piece) -> list[tuple[int, int]]:
        """The patterns of each of a piece's frames."""
        window = self.acquisition.window or len(self.acquisition.patterns)
        frames = [part // len(self.channels) for part in piece.parts[:: piece.channels]]
        return [(frame * window, (frame + 1) * window) for frame in frames]

    def _signs(self) -> Iterator[Sign]:
        run = self.data
        may_step = (
            run.is_film or Drift.name in self._accepted or not isinstance(self.choices.of(Drift.name), bool)
        )
        for channel in run.channels if len(run.channels) <= MOST_CHANNELS else [run.channels[run.strongest]]:
            yield from witness_signs(run, channel, may_step)
        if (false := self.applied.get(FalseReadings.name)) is not None and self.is_open(FalseReadings.name):
            yield left_out_sign(run, false)

    def _proposals(self, solved: Solved, suspect: bool, solve: Solver) -> Iterator[Estimate]:
        run, every = self.data, self._series(solved)
        series, whole_image = every[0], every[0].problem.spans_image
        if self.is_unsettled(Alignment.name) and self.acquisition.roles is None and whole_image:
            yield from realignments(self, series, suspect)
        if series.left.size < FEWEST:
            return
        if self.is_open(FalseReadings.name) and not run.has_whole_pairs:
            yield from false_readings(self, max(every, key=lambda each: np.abs(each.left).max()))

        def problem_of(index: int) -> CameraProblem:
            windows = [self.channels[index].between(*span) for span in self._spans(solved.piece)]
            return camera_problem(windows, has_units=False)

        if whole_image:
            frames = self._frames(solved.piece)
            yield from TermFitter(
                self, series, self.channels, self._level, frames, problem_of, solve
            ).proposals()

    def _frames(self, piece: Piece) -> np.ndarray:
        frames = self.data.pattern_frames
        return np.concatenate([frames[start:stop] for start, stop in self._spans(piece)])

    def _series(self, solved: Solved) -> list[Series]:
        """One for each channel or component, the strongest first."""
        if not solved.memo:
            count, frames = solved.problem.channels, self._frames(solved.piece)
            first = self.data.strongest if solved.piece.components is None and count > 1 else 0
            solved.memo.extend(Series.of(solved, (first + index) % count, frames) for index in range(count))
        return solved.memo

    @cached_property
    def _level(self) -> np.ndarray | None:
        """A change of the readings' level at each frame, which may be the source's or the offset's."""
        run = self.data
        if OffsetDrift.name in self.applied:
            if Drift.name in self._accepted or not self.is_open(OffsetDrift.name) or self.channels[0].signed:
                return None
            return OffsetDrift().in_light(run, self.applied[OffsetDrift.name])[run.strongest]
        firsts, sums, variance = run.channels[run.strongest].pair_sums
        if not run.has_whole_pairs or run.source is not None or variance is None:
            return None
        if sums.var() <= max(CHANGING * variance, (1e-9 * sums.mean()) ** 2) or not self.is_open(Drift.name):
            return None
        pair = np.searchsorted(firsts, np.arange(run.shows_pattern.size), "right") - 1
        return (sums - departures(sums))[pair.clip(min=0)]
