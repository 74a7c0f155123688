"""Readings that a solved image suggests are out of step or false. Each guess must then pass the trial."""

from collections.abc import Iterator

import numpy as np

from ...diagnose.camera import negative_light
from ...diagnose.limits import LIMITS
from ...model.camera.residual import BURST, OUTLYING, Series
from ...model.camera.run import Run
from ...model.model import Model
from ..correction import SHOWN, Estimate
from .alignment import PAIRS_SLIP, SLIPPED, Alignment
from .false_readings import FalseReadings
from .slips import pair_alignment, shift_from, slips_in


def realignments(model: Model[Run], series: Series, suspect: bool) -> Iterator[Estimate]:
    run, found = model.data, Alignment().found
    if model.warning == SLIPPED:
        for shift, fault in ((1, "an extra"), (-1, "a lost")):
            sources = pair_alignment(run.all_light(), run.acquisition.sequence, shift)
            warning = f"{PAIRS_SLIP}; the image assumes {fault} reading, which fits best"
            yield found(sources, warning)._replace(margin=SHOWN)
        return
    paired = run.acquisition.complementary
    if suspect:
        for shift in (2, -2) if paired else (1, -1, 2, -2):
            seen = f"the readings fit only when shifted by {shift:+d}, as in this image"
            yield found(shift, f"{seen}; {model.CAUSES}")
    if suspect or not paired:  # pairs that keep their sums seldom slip
        for value, shift in slips_in(series.left, series.predicted):
            first = int(series.frames[value]) * (value > 0)
            warning = f"the readings slip near number {first}, as this image assumes; {model.CAUSES}"
            yield found(shift_from(first, len(run.acquisition.readings), shift * run.width), warning)


def false_readings(model: Model[Run], series: Series) -> Iterator[Estimate]:
    """Solving again without the largest residuals, round after round, is a robust loss."""
    sizes = np.abs(series.left)
    if sizes.max() < OUTLYING and series.loudness.max() < BURST:
        return
    # A chart is its few large values, and no image can spare the coarsest, unless no light could give them.
    is_possible = negative_light(series).size < LIMITS["chart"]["negative"]
    if series.problem.is_chart and is_possible:
        return
    false = sizes > max(OUTLYING, sizes.max() / OUTLYING)  # beside a gross one, the others cannot be judged
    false &= ~(series.coarse & is_possible)
    if not false.any() and series.loudness.max() > BURST and not series.problem.is_focused:
        false = series.loudness > series.loudness.max() / 2
        false &= not series.coarse[false].any()
    if false.any():
        frames = (series.frames[false, None] + np.arange(model.data.width)).ravel()
        yield FalseReadings().found(np.union1d(model.applied.get(FalseReadings.name, frames), frames))
