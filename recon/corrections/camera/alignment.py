"""The correction that says which reading belongs to which frame."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from simcam.operators import squared_norm

from ...methods.faint import is_faint
from ...model.camera.problem import CameraProblem
from ...model.camera.run import Run
from ...model.fit import Evidence
from ..correction import NOTHING, Calibration, Correction, Estimate
from .by_channel import camera_of
from .slips import UNKNOWN, follow_references, pair_alignment, pairs_slip, shift_from, slips_in

PAIRS_SLIP = "the pair sums show that the readings slip against the frames by one"
CHECK = "check the order of the readings, and for a lost or an extra one"
SMOOTHER = 0.98  # of the slopes; one wrong shift differs from another by about a hundredth
LOST = (
    "the dark and all-on frames are not where the patterns put them, and no slip explains that; "
    "check the order of the readings, and that these patterns were the ones shown"
)


class Alignment(Correction[Run]):
    """How many readings late every frame's is, or else the number of each frame's reading, -1 if unknown."""

    name = "alignment"

    def checked(self, data: Run, value: Any) -> int | np.ndarray:
        count = len(data.acquisition.readings)
        expected = f"a whole number of readings, or for each of the {count} frames its reading's number or -1"
        least = UNKNOWN if np.size(np.asarray(value, object)) > 1 else 1 - count
        return self.array(value, expected, [(), (count,)], least, count - 1, whole=True)

    def estimate(self, data: Run) -> Estimate:
        """Only references settle it at once. Pairs show a slip but not its direction, which a trial finds."""
        if data.acquisition.roles is None:
            return Estimate(warning=f"{PAIRS_SLIP}; {CHECK}") if _pairs_slip(data) else NOTHING
        verdict = follow_references(
            data.all_light(), data.acquisition.sequence, data.has_whole_pairs, data.is_film
        )
        if verdict.lost and data.channels[data.strongest].valid.all():
            return Estimate(warning=LOST)
        return self.found(verdict.sources)

    def propose(self, calibration: Calibration[Run], evidence: Evidence) -> Iterator[Estimate]:
        model = camera_of(calibration)
        run, acquisition = model.data, model.acquisition
        if not calibration.lacks(self.name) or acquisition.roles is not None:
            return
        series = model.residual_series(evidence)[0]
        if not series.problem.spans_image:
            return
        if _pairs_slip(calibration.before[self.name]):
            for shift, fault in ((1, "an extra"), (-1, "a lost")):
                sources = pair_alignment(run.all_light(), acquisition.sequence, shift)
                yield self.found(sources, f"{PAIRS_SLIP}; the image assumes {fault} reading, which fits best")
            return
        # Any order fits noise. A level that was inferred may be that of the very fault, so it does not count.
        if is_faint(series.problem) and (series.problem.counted or model.problem(evidence.piece).noise):
            return
        for shift in _smoothing_shifts(
            series.problem, (1, -1) if acquisition.complementary else (1, -1, 2, -2)
        ):
            seen = f"the readings fit only when shifted by {shift * run.width:+d}, as in this image"
            yield self.guessed(shift * run.width, f"{seen}; {CHECK}")
        for value, shift in slips_in(series.left, series.predicted):
            first = int(series.frames[value]) * (value > 0)
            warning = f"the readings slip near number {first}, as this image assumes; {CHECK}"
            yield self.guessed(shift_from(first, len(acquisition.readings), shift * run.width), warning)

    def apply(self, data: Run, value: int | np.ndarray) -> Run:
        sources = _sources(data, value)
        channels = [
            replace(each, readings=each.readings[sources], valid=each.valid[sources] & (sources != UNKNOWN))
            for each in data.channels
        ]
        return data._replace(channels=channels)

    def describe(self, data: Run, value: int | np.ndarray) -> str | None:
        sources = _sources(data, value)
        shifts = (sources - np.arange(sources.size)) * (sources != UNKNOWN)
        if not shifts.any():
            return None
        first = int(np.flatnonzero(shifts)[0])
        return (
            f"the readings slip against the frames, first by {shifts[first]:+d} near frame {first}; "
            f"they were realigned, and {np.count_nonzero(sources == UNKNOWN)} unsure frame(s) were left out"
        )


def _smoothing_shifts(problem: CameraProblem, shifts: tuple[int, ...]) -> list[int]:
    """Those that leave the back-projection fewer slopes for its size. Values out of step give noise."""

    def slopes(shift: int) -> float:
        planes = problem.operator.adjoint(np.roll(problem.data, -shift))
        total = np.abs(np.diff(planes)).sum() + np.abs(np.diff(planes, axis=1)).sum()
        return float(total) / (squared_norm(planes) ** 0.5 or 1)

    unshifted = slopes(0)
    return [shift for shift in shifts if slopes(shift) < SMOOTHER * unshifted]


def _pairs_slip(run: Run) -> bool:
    if not run.has_whole_pairs or not pairs_slip(light := run.all_light()):
        return False
    # Sums that follow their own patterns' fineness belong to true pairs, however much they scatter.
    return not run.follows_fineness(light)


def _sources(run: Run, value: int | np.ndarray) -> np.ndarray:
    return value if isinstance(value, np.ndarray) else shift_from(0, len(run.acquisition.readings), value)
