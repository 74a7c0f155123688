"""Tones that add to the readings, such as mains hum or a lamp's flicker."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ...model.camera.model import CameraModel
from ...model.camera.residual import FEWEST
from ...model.camera.run import Run
from ...model.camera.trends import ORDER, fast_part, unbroken
from ...model.fit import Evidence
from ...model.statistics import LIMIT, quantile, scatter
from ..correction import Calibration, Estimate
from .by_channel import AddedToReadings, camera_of
from .terms import AGREES, SIGNIFICANT, WORTHWHILE, Term, find_terms, shapes_of, spectrum

STRONG = 0.1  # of the signal's RMS
IMPURE = (
    "the readings carry several strong tones, which could be removed only in part; check for flicker or hum"
)


class Hum(AddedToReadings):
    name = "hum"

    def propose(self, calibration: Calibration[Run], evidence: Evidence) -> Iterator[Estimate]:
        """A tone in the sums may be either of two in the readings, or may cancel. The image tells which."""
        model = camera_of(calibration)
        run, count = model.data, len(model.acquisition.readings)
        if not (calibration.is_open(self.name) and run.has_whole_pairs and (seen := _tones_in_sums(run))):
            return
        series = model.residual_series(evidence)[0]
        if series.left.size < FEWEST or not series.problem.spans_image:
            return

        def hum(tones: list[Term], index: int) -> np.ndarray:
            (firsts, sums, _), shapes = run.channels[index].pair_sums, shapes_of(tones, count)
            in_sums = shapes[:, firsts] + shapes[:, firsts + 1]
            return np.linalg.lstsq(np.diff(in_sums).T, np.diff(sums))[0] @ shapes

        def agreement(tone: Term) -> float:
            own = hum([tone], run.strongest)
            return series.agreement(own[series.frames] - own[series.frames + 1])

        best = [max((agreement(tone), tone) for tone in (each, Term("tone", 0.5 - each.at))) for each in seen]
        if tones := [tone for score, tone in best if score > AGREES]:
            hums = [hum(tones, index) for index in range(len(run.channels))]
            yield self.found(self.with_more(model, hums), self.warning(model, tones, hums))

    def warning(self, model: CameraModel, tones: list[Term], hums: list[np.ndarray]) -> str | None:
        """A strong disturbance with several tones has more that are too weak to be found, and they add up."""
        values = model.channels[index := model.data.strongest].values
        sizes = np.sort(np.abs(values - quantile(values, 0.5)))
        is_impure = len(tones) > 2 or self.name in model.applied
        return IMPURE if is_impure and hums[index].std() > STRONG * sizes[:-1].std() else None

    def apply(self, data: Run, value: Any) -> Run:
        return super().apply(data, value)._replace(has_hum=True)

    def describe(self, data: Run, value: Any) -> str | None:
        return "a tone in the readings, such as mains hum or a lamp's flicker, was removed"


def _tones_in_sums(run: Run) -> list[Term]:
    (firsts, sums, _), count = run.channels[run.strongest].pair_sums, len(run.acquisition.readings)
    steps, at = np.diff(sums), firsts[:-1]
    if run.source is not None:  # it follows the sums, and has taken care of the slow tones
        steps, at = fast_part(sums, firsts, 2), firsts[:-ORDER][unbroken(firsts, 2)]
    if steps.size < FEWEST or not (size := scatter(steps)):
        return []
    steps, least = (steps / size).clip(-LIMIT, LIMIT), max(SIGNIFICANT, WORTHWHILE * steps.size)
    if spectrum(steps, at, count)[0].max() < least * np.mean(steps**2):
        return []
    return [term for term in find_terms(steps, at, count, max(SIGNIFICANT, least / 4)) if term.is_hum(count)]
