"""The model of a single-pixel camera's run."""

from functools import cached_property

import numpy as np

from simcam.spc.acquisition import CameraAcquisition

from ..fit import Evidence
from ..model import Group, Model, Piece
from .problem import CameraProblem, camera_problem
from .residual import ResidualSeries
from .run import Run
from .spectra import Components, are_related, principal_components
from .values import Calibrated, calibrated

MOST_CHANNELS = 4  # more are solved as their principal components


class CameraModel(Model[Run]):
    acquisition: CameraAcquisition

    @property
    def probe(self) -> int:
        return self.data.strongest

    @cached_property
    def channels(self) -> list[Calibrated]:
        """The values of each channel's whole run."""
        return [calibrated(self.data, index) for index in range(len(self.data.channels))]

    def problem(self, piece: Piece) -> CameraProblem:
        if piece.components is not None:
            sources = self._components.parts[piece.components.start : piece.components.stop]
        else:
            detectors = dict.fromkeys(part % len(self.channels) for part in piece.parts[: piece.channels])
            sources = [self.channels[each] for each in detectors]
        windows = [each.between(*span) for span in self._spans(piece) for each in sources]
        has_units = piece.components is None and self.acquisition.gain is not None
        return camera_problem(windows, len(sources), has_units=has_units)

    def open_pieces(self) -> list[Piece]:
        """The images share one level of black."""
        return [Piece(tuple(range(self.acquisition.n_parts)), self._images_a_frame)]

    def channel_problem(self, piece: Piece, channel: int) -> CameraProblem:
        """That of one channel alone over a piece's frames, with no limit on its sign."""
        windows = [self.channels[channel].between(*span) for span in self._spans(piece)]
        return camera_problem(windows, has_units=False)

    def frames(self, piece: Piece) -> np.ndarray:
        """The first frame of each of a piece's patterns."""
        frames = self.data.pattern_frames
        return np.concatenate([frames[start:stop] for start, stop in self._spans(piece)])

    def residual_series(self, evidence: Evidence) -> list[ResidualSeries]:
        """One for each channel or component, the strongest first."""
        count, frames = evidence.fit.problem.detectors, self.frames(evidence.piece)
        first = self.data.strongest if evidence.piece.components is None and count > 1 else 0
        return [ResidualSeries.of(evidence, (first + index) % count, frames) for index in range(count)]

    def groups(self, joint: bool) -> list[Group]:
        if not self.acquisition.colours:
            return super().groups(joint)
        parts = np.arange(self.acquisition.n_parts).reshape(-1, self._images_a_frame)
        return [Group(parts)] if joint else [Group(frame[None]) for frame in parts]

    @property
    def _images_a_frame(self) -> int:
        return self.acquisition.axes.get("channel", 1)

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
        frames = [part // self._images_a_frame for part in piece.parts[:: piece.channels]]
        return [(frame * window, (frame + 1) * window) for frame in frames]
