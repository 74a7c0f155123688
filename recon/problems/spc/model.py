"""The model of a single-pixel camera's run."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from simcam.spc.acquisition import CameraAcquisition
from simcam.spc.sequence import ALL_ON, PATTERN

from ..correction import Estimate
from ..model import Group, Model, Piece, Solved, Solver
from .alignment import PAIRS_SLIP, SLIPPED, Alignment
from .calibration import Calibrated, calibrated
from .detector import FalseReadings, Lag, Noise, Offset, OffsetDrift, Polarity
from .drift import fitted_drift, shows_drift
from .light import Drift, Gamma
from .noise import expected_power
from .problem import CameraProblem, camera_problem
from .run import Run
from .slips import pair_alignment, shift_from, slips_in
from .spectra import Components, are_related, principal_components

MOST_CHANNELS = 4  # more are solved as their principal components
BY_TIME = 0.15  # of rank correlation; chance stays below a third of this from 400 readings on
OUT_OF_ORDER = "the largest readings are not those of the coarsest patterns"


class CameraModel(Model[Run]):
    CORRECTIONS = (
        Alignment(),
        Polarity(),
        Lag(),
        FalseReadings(),
        Offset(),
        Gamma(),
        Drift(),
        OffsetDrift(),
        Noise(),
    )
    CAUSES = (
        "check the order of the readings and of the patterns "
        "(simcam import --patterns hadamard tries the usual orders)"
    )
    acquisition: CameraAcquisition

    @property
    def probe(self) -> int | None:
        """References leave nothing to guess."""
        return self.data.strongest if self.acquisition.sequence.where(ALL_ON).size < 2 else None

    @cached_property
    def channels(self) -> list[Calibrated]:
        """The values of each channel's whole run."""
        return [calibrated(self.data, index) for index in range(len(self.data.channels))]

    def problem(self, piece: Piece) -> CameraProblem:
        if piece.components is not None:
            sources = [self._components.parts[index] for index in piece.components]
        else:
            sources = [self.channels[part % len(self.channels)] for part in piece.parts[: piece.channels]]
        windows = [each.between(*span) for span in self._spans(piece) for each in sources]
        has_units = piece.components is None and self.acquisition.gain is not None
        return camera_problem(windows, len(sources), has_units=has_units)

    def open_pieces(self) -> list[Piece]:
        """The images share one level of black."""
        return [Piece(tuple(range(self.acquisition.n_parts)), len(self.channels))]

    def disorder(self) -> str | None:
        return OUT_OF_ORDER if _fades_with_time(self.channels[self.data.strongest]) else None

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

    def _proposals(self, solved: Solved, solve: Solver) -> Iterator[Estimate]:
        acquisition, (start, stop) = self.acquisition, self._spans(solved.piece)[0]
        residual = solved.residual[: stop - start]
        may_slip = acquisition.roles is None and acquisition.patterns.fills_image
        if self._is_unsettled(Alignment.name) and may_slip:
            predicted = solved.problem.varying[: stop - start] - residual
            yield from self._realignments(solved.suspect, start, residual, predicted)
        may_fit = not (self.channels[0].signed or self.data.is_film) and acquisition.patterns.groups() is None
        if self._is_unsettled(Drift.name) and may_fit and shows_drift(residual):
            yield self._fitted_drift(solved, solve)

    def _realignments(
        self, suspect: bool, start: int, residual: np.ndarray, predicted: np.ndarray
    ) -> Iterator[Estimate]:
        """`residual` and `predicted` are one image's, whose values begin at pattern `start`."""
        count, paired = len(self.acquisition.readings), self.acquisition.complementary
        found = Alignment().found
        if self.warning == SLIPPED:
            for shift, fault in ((1, "an extra"), (-1, "a lost")):
                sources = pair_alignment(self.data.all_light(), self.acquisition.sequence, shift)
                warning = f"{PAIRS_SLIP}; the image assumes {fault} reading, which fits best"
                yield found(sources, warning)._replace(margin=1.0)
            return
        if suspect:
            for shift in (2, -2) if paired else (1, -1, 2, -2):
                warning = f"the readings fit only when shifted by {shift:+d}, as in this image; {self.CAUSES}"
                yield found(shift, warning)
        if suspect or not paired:  # pairs that keep their sums seldom slip
            for value, shift in slips_in(residual, predicted):
                first, shift = (start + value) * (1 + paired), shift * (1 + paired)
                warning = f"the readings slip near number {first}, as this image assumes; {self.CAUSES}"
                yield found(shift_from(first, count, shift), warning)

    def _fitted_drift(self, solved: Solved, solve: Solver) -> Estimate:
        """With no reference or pair to follow it by, a drift is fitted with the strongest channel's image."""
        run, shown = self.data, self.acquisition.sequence.where(PATTERN)
        channel = self.channels[run.strongest]
        problem = camera_problem([channel], has_units=False, drifting=True)
        assert isinstance(solved.problem, CameraProblem)
        near = solved.planes * np.float32(solved.problem.scale / problem.scale)
        image = solve(problem, near if len(self.channels) == 1 else None) * np.float32(problem.scale)
        frames = np.arange(len(self.acquisition.readings))
        source, wander = (np.interp(frames, shown, each) for each in fitted_drift(channel, image))
        # The channels share the source, and the offset moves with their light.
        medians = [np.median(each.values) for each in self.channels]
        level = medians[run.strongest]
        wanders = [wander * (median / level if level else 1) for median in medians]
        return Estimate({Drift.name: source, OffsetDrift.name: OffsetDrift().in_readings(run, wanders)})


def _fades_with_time(calibrated: Calibrated) -> bool:
    """Whether the values fade along the run, as in a coarse-to-fine order, but not with fineness."""
    sizes = np.abs(calibrated.values - np.median(calibrated.values))
    if sizes.size < 400 or not sizes.any() or not calibrated.patterns.fills_image:
        return False
    measures = np.array(
        [sizes, -np.arange(sizes.size), expected_power(calibrated.patterns.signed_operator())]
    )
    _, with_time, with_fineness = np.asarray(np.corrcoef(measures.argsort().argsort()))[0]
    return bool(with_time > max(with_fineness, 0) + BY_TIME)
