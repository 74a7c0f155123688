"""The other models that a solved image makes worth a trial: motion, a field, more sets or a wider grid."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from simcam.mri.shots import readout_of
from simcam.operators import to_complex
from simcam.runtime.threads import map_in_order

from ...diagnose.kspace_lines import BETWEEN_SHOTS
from ...diagnose.limits import LIMITS
from ...diagnose.signs import Sign
from ...model.model import Model, Piece, Solved, Solver
from ...model.mri.motion_evidence import FEWEST_SHOTS, MotionEvidence, motion_evidence
from ...model.mri.problem import MRIProblem
from ...model.mri.sharpness import Focus, focus_of
from ...model.mri.terms import Terms, at_place
from ..correction import PROVEN, Estimate
from .drift import Drift, fit_drift
from .extent import Extent, can_widen, overhang
from .gradient_delay import EddyPhase, GradientDelay
from .map_sets import MapSets, set_count
from .motion import Motion
from .off_resonance import MOST_TURNS, OffResonance, field_between, readout_seconds

# A spare set also predicts up to half better, by patching the maps at the edge, yet it can cost 5 dB.
SETS_MARGIN = 0.45
STANDING = {"slice", "echo", "plane"}  # the axes along which an object is meant to stand still
SHORT = 0.002  # seconds; in a shorter readout, even fat turns by under a cycle
SHARPER, MUCH_SHARPER = 0.01, 0.05  # shares of the roughness; an offset gains a fifth of the first by chance
LEAST_TURNS = 0.03  # RMS in one readout; a field that differs by less changes no image
MILLISECONDS = {"ms": 1.0, "s": 1000.0}


def may_move(model: Model[Terms]) -> bool:
    """Whether a track is open. In a film the object changes by itself, which no track would tell apart."""
    return model.is_unsettled(Motion.name) and model.acquisition.axes.keys() <= STANDING


def echo_gap(model: Model[Terms]) -> float | None:
    """Seconds between the first two echoes, if they can give a field map that matters."""
    times, kspace = model.acquisition.coordinates.get("echo"), model.data.kspace
    if times is None or times.unit not in MILLISECONDS or not model.is_open(OffResonance.name):
        return None
    if model.acquisition.axes.get("echo", 1) < 2 or (readout_seconds(kspace) or 0) < SHORT:
        return None
    return (times.values[1] - times.values[0]) * MILLISECONDS[times.unit] / 1000 or None


class Probe:
    """The image of a solved piece that speaks for its physics. The test of fit reads its `signs` too."""

    def __init__(self, model: Model[Terms], solved: Solved) -> None:
        assert isinstance(solved.problem, MRIProblem)
        self._model, self._solved, self._problem = model, solved, solved.problem
        parts = solved.piece.parts
        self._at = parts.index(model.probe) if model.probe in parts else len(parts) // 2
        self._encoding = self._problem.encodings[self._at]
        self._planes = np.split(solved.planes, len(parts))[self._at]
        self._data = self._own(self._problem.data)
        self.others: list[Sign] = []

    def signs(self) -> Iterator[Sign]:
        if self._model.acquisition.axes.keys() <= STANDING:
            yield from self._moved.signs
        if self._focus is not None and self._focus.is_quick:
            yield self._focus.sign

    def proposals(self, suspect: bool, solve: Solver) -> Iterator[Estimate]:
        model, kspace = self._model, self._model.data.kspace
        if suspect and model.is_unsettled(Drift.name) and model.acquisition.axes.keys() <= STANDING:
            levels = fit_drift(self._encoding, self._data, self._own(self._solved.residual))
            if levels is not None:
                yield Estimate({Drift.name: levels})
                return  # so plain a fault hides any other until it is gone
        moved = may_move(model) and self._suggests_motion()
        if (gap := echo_gap(model)) is not None and (maps := list(self._field_map(gap, solve))):
            yield from maps  # a measured field comes before any guess at what else it may look like
            return
        if (
            self._focus is not None
            and model.is_unsettled(OffResonance.name)
            and (seconds := readout_seconds(kspace))
        ):
            is_likely = self._focus.sign.size > SHARPER / 3 if self._focus.is_quick else moved or suspect
            turns, gain = self._focus.best_turns() if is_likely else (0, 0)
            if gain > SHARPER:
                values = {OffResonance.name: turns / self._readout_length(seconds)}
                # A spiral's samples fit any offset. Spokes disagree, as if each were shifted along itself.
                yield Estimate(values, margin=PROVEN) if self._focus.is_quick else Estimate(values)
                moved = moved and (self._focus.is_quick or gain < MUCH_SHARPER)
        if moved:
            from .motion_search import estimate_motion

            estimate = estimate_motion(model, self._solved.piece.parts[self._at])
            yield from [estimate] * bool(estimate.values)
            if estimate.values and self._problem.is_volume:  # the other trials are too dear to make in vain
                return
        if kspace.is_cartesian:
            if model.is_unsettled(MapSets.name) and set_count(model.data) > 1:
                yield Estimate({MapSets.name: set_count(model.data)}, margin=SETS_MARGIN)
            return
        yield from self._wider_grid() if model.is_open(Extent.name) else ()
        if suspect and model.is_open(GradientDelay.name) and GradientDelay.name in model.applied:
            yield Estimate({GradientDelay.name: None, EddyPhase.name: None})

    def _own(self, values: np.ndarray) -> np.ndarray:
        return self._problem.by_image(values)[self._at]

    @cached_property
    def _moved(self) -> MotionEvidence:
        return motion_evidence(self._encoding, self._planes, self._data, self._own(self._solved.stiff))

    @cached_property
    def _focus(self) -> Focus | None:
        kspace = self._model.data.kspace
        seconds = readout_seconds(kspace)
        if kspace.scan.part(0).mask is not None or (seconds is not None and seconds < SHORT):
            return None
        return focus_of(self._encoding, self._planes, self._data) if min(kspace.grid[-2:]) > 1 else None

    def _readout_length(self, seconds: float) -> float:
        """`seconds` run from the first sample to the last, which is a little less."""
        return seconds / float(np.ptp(readout_of(self._encoding.scan).times))

    def _suggests_motion(self) -> bool:
        if readout_of(self._encoding.scan).shots.max() + 1 < FEWEST_SHOTS:
            return False
        limits = LIMITS[self._problem.kind]
        warned = (
            sign.size >= limits.get(sign.name, np.inf) for sign in self.others if BETWEEN_SHOTS in sign.causes
        )
        return self._moved.is_worth_a_fit or any(warned)

    def _field_map(self, gap: float, solve: Solver) -> Iterator[Estimate]:
        """Blurred or bent images give a map that is so too, and the next round gives a better one."""
        model, kspace, axes = self._model, self._model.data.kspace, self._model.acquisition.axes
        stride = int(np.prod(list(axes.values())[list(axes).index("echo") + 1 :]))
        solved = dict(
            zip(self._solved.piece.parts, np.split(self._solved.planes, self._problem.frames), strict=True)
        )

        def image(number: int) -> np.ndarray:
            return to_complex(solved[number] if number in solved else solve(model.problem(Piece((number,)))))[
                0
            ]

        def field(place: int) -> tuple[np.ndarray, np.ndarray] | None:
            first = int(kspace.places[place].min())
            return field_between(image(first), image(first + stride), gap)

        own = kspace.place_of(self._solved.piece.parts[self._at])
        if (found := field(own)) is None:
            return
        applied = model.applied.get(OffResonance.name, 0.0)
        change = found[0] - (applied if model.data.field is None else at_place(model.data.field, own))
        seconds = readout_seconds(kspace) or 0
        if np.average(change**2, weights=found[1]) ** 0.5 * seconds < LEAST_TURNS:
            return
        fields = map_in_order(lambda place: found if place == own else field(place), len(kspace.places))
        hertz = np.array([np.zeros(kspace.grid) if each is None else each[0] for each in fields])
        if np.ptp(hertz) * seconds <= MOST_TURNS:
            values = {OffResonance.name: hertz if len(hertz) > 1 else hertz[0]}
            yield Estimate(values, margin=PROVEN)

    def _wider_grid(self) -> Iterator[Estimate]:
        from ...model.mri.centre import EXTENTS

        kspace, middle = self._model.data.kspace, self._problem.frames // 2
        encoding = self._problem.encodings[middle]
        if kspace.extent >= EXTENTS[-1] or encoding.model.density is None:
            return
        residual = self._problem.by_image(self._solved.residual)[middle] * np.sqrt(encoding.model.density)
        points = kspace.points(encoding.scan) * kspace.zoom
        if (needed := kspace.extent * overhang(residual, points, kspace.grid)) > kspace.extent:
            wider = next((each for each in EXTENTS if each >= needed), EXTENTS[-1])
            yield from [Estimate({Extent.name: wider})] * can_widen(kspace, wider)
