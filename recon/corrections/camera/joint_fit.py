"""The offset, gain, hum and lag that a solved image suggests, each fitted along with an image."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from simcam.operators import squared_norm

from ...model.camera.problem import CameraProblem
from ...model.camera.residual import FEWEST, Series
from ...model.camera.run import NOTABLE, Run
from ...model.camera.trends import ORDER, fast_part, unbroken
from ...model.camera.values import Calibrated
from ...model.model import Model, Solver
from ...model.statistics import LIMIT, evened, quantile, scatter
from ..correction import PROVEN, SHOWN, Estimate
from .drift import ABSURD, Drift
from .hum import Hum
from .lag import MOST_ESTIMATED, Lag, previous
from .offset import OffsetDrift
from .terms import SIGNIFICANT, Detrended, Term, find_terms, shapes_of, spectrum

AGREES = 3.0  # standard errors, for a change whose shape is known beforehand
MOST_WAVES, VALUES_A_WAVE = 16, 40  # more would follow the noise
ALL_ON = 8.0  # times the scatter of the values: only an all-on pattern stands so high
WORTHWHILE = 0.1  # of a series' energy; a weaker tone costs under half a decibel
STRONG = 0.1  # of the signal's RMS
IMPURE = (
    "the readings carry several strong tones, which could be removed only in part; "
    "a lamp or a dimmer may flicker, or mains hum may reach the detector"
)


@dataclass(frozen=True)
class TermFitter:
    """The strongest channel's `series` shows which terms there are, and each channel gets its own amounts.

    Attributes:
        channels: the values of each channel's whole run.
        level: a change of the readings' level at each frame, which may be the source's or the offset's.
        problem_of: makes one channel's problem over the `frames` that were solved.
    """

    model: Model[Run]
    series: Series
    channels: list[Calibrated]
    level: np.ndarray | None
    frames: np.ndarray
    problem_of: Callable[[int], CameraProblem]
    solve: Solver

    def proposals(self) -> Iterator[Estimate]:
        """In order of need."""
        run, is_open = self.model.data, self.model.is_open
        if run.has_whole_pairs and is_open(Hum.name):
            yield from self._hum_in_sums()
        if is_open(Drift.name) and not run.is_film:
            yield from self._source()
        if not run.acquisition.complementary:
            yield from self._offsets()
            if self.model.is_unsettled(Lag.name):
                yield from self._lag()

    @property
    def _count(self) -> int:
        return len(self.model.data.acquisition.readings)

    def _hum_in_sums(self) -> Iterator[Estimate]:
        """A tone in the sums may be either of two in the readings, or may cancel. The image tells which."""
        run, shown = self.model.data, self.series.frames

        def hum(tones: list[Term], index: int) -> np.ndarray:
            (firsts, sums, _), shapes = run.channels[index].pair_sums, shapes_of(tones, self._count)
            return (
                np.linalg.lstsq(np.diff(shapes[:, firsts] + shapes[:, firsts + 1]).T, np.diff(sums))[0]
                @ shapes
            )

        def agreement(tone: Term) -> float:
            own = hum([tone], run.strongest)
            return self.series.agreement(own[shown] - own[shown + 1])

        firsts, sums, _ = run.channels[run.strongest].pair_sums
        # A source that follows the sums has taken care of the slow ones.
        steps, at = np.diff(sums), firsts[:-1]
        if run.source is not None:
            steps, at = fast_part(sums, firsts, 2), firsts[:-ORDER][unbroken(firsts, 2)]
        if steps.size < FEWEST or not (size := scatter(steps)):
            return
        steps, least = (steps / size).clip(-LIMIT, LIMIT), max(SIGNIFICANT, WORTHWHILE * steps.size)
        if spectrum(steps, at, self._count)[0].max() < least * np.mean(steps**2):
            return
        terms = find_terms(steps, at, self._count, max(SIGNIFICANT, least / 4))
        twins = [(term, Term("tone", 0.5 - term.at)) for term in terms if term.is_hum(self._count)]
        best = [max((agreement(tone), tone) for tone in both) for both in twins]
        if tones := [tone for score, tone in best if score > AGREES]:
            yield self._hum(tones, [hum(tones, index) for index in range(len(run.channels))], PROVEN)

    def _offsets(self) -> Iterator[Estimate]:
        """A changing offset and hum, in readings that no partner vouches for."""
        series, count, focused = self.series, self._count, self.series.problem.is_focused
        # Under focused patterns a scene has tones of its own.
        terms = find_terms(series.limited, series.frames, count, SIGNIFICANT * (1 + focused))
        slow = [term for term in terms if not term.is_hum(count)]
        if focused:  # such an image takes up a drift, but the values still show it
            more = find_terms(evened(series.problem.varying[series.entries]), series.frames, count)
            slow += [term for term in more if term.kind != "tone" and term not in slow]
        # A balanced detector has no level to drift, and a row of coarse patterns would pass for a step.
        has_level = not (self.model.data.is_film or (focused and self.model.data.acquisition.differential))
        if slow and has_level and self.model.is_open(OffsetDrift.name):
            # Weaker waves come with those that were seen, but each costs a focused image a little.
            seen = max(term.at * (term.kind == "wave") for term in slow)
            changes = self._changes([*slow, *self._waves(int(1.5 * seen) + 1 if focused else MOST_WAVES)])
            yield Estimate({OffsetDrift.name: self._added(OffsetDrift(), changes)}, margin=SHOWN)
        # A tone that was fitted to a part of a long film would not hold for the rest.
        is_whole = self.frames.size > 0.9 * self.channels[0].values.size
        tones = [term for term in terms if term.is_hum(count)]
        if focused:  # a table of patterns repeats itself row by row
            side = max(self.model.acquisition.shape)
            tones = [tone for tone in tones if abs(tone.at - round(tone.at * side) / side) * count > 0.5]
        if not (tones and is_whole and self.model.is_open(Hum.name)) or series.problem.is_chart:
            return
        if spectrum(series.limited, series.frames, count)[0].max() > WORTHWHILE * squared_norm(
            series.limited
        ):
            yield self._hum(tones, self._changes(tones), SHOWN)

    def _lag(self) -> Iterator[Estimate]:
        run = self.model.data
        if self.series.echoes[1] > AGREES + 1:  # a scene gives a little of its own
            before = [previous(each.readings)[None] for each in run.channels]
            carried = [max(self._amounts(index, each).item(), 0) for index, each in enumerate(before)]
            if 0 < max(carried) < MOST_ESTIMATED:
                yield Lag().found(Lag().from_shares(run, carried))

    def _source(self) -> Iterator[Estimate]:
        """If a change of level is the source's, the image's contrast changes with it."""
        run, series, level, focused = self.model.data, self.series, self.level, self.series.problem.is_focused
        shapes = np.zeros((0, self._count)) if level is None else level[None]
        if run.acquisition.differential and not focused:  # differences have no level, but only the contrast
            terms = find_terms(series.limited * np.sign(series.predicted), series.frames, self._count)
            shapes = shapes_of([term for term in terms if not term.is_hum(self._count)], self._count)
        if level is not None and np.ptp(level) < NOTABLE * quantile(
            np.abs(run.channels[run.strongest].readings), 0.5
        ):
            return
        is_identifiable = level is not None and not (focused or run.acquisition.complementary)
        if not (is_identifiable or any(abs(series.gain_agreement(each)) > AGREES for each in shapes)):
            return
        middles = np.array([quantile(each.values[each.usable], 0.5) for each in self.channels])
        contrast = np.zeros(self._count)
        contrast[run.pattern_frames] = self.channels[run.strongest].values - middles[run.strongest]
        waves = np.zeros((0, self._count))
        if level is not None and focused and contrast.max() > ALL_ON * scatter(contrast[run.pattern_frames]):
            all_on = contrast.argmax()  # it shows how much of the level is light
            source, amounts = 1 + (level - level[all_on]) / contrast[all_on], np.zeros(0)
        else:
            if is_identifiable and run.source is None and len(run.channels) == 1:
                waves = shapes_of(self._waves(MOST_WAVES), self._count)  # the gain disturbed their first fit
            contrast[np.abs(contrast).argmax()] = 0
            shapes = shapes - np.average(shapes, axis=1, weights=contrast**2 + 1e-300)[:, None]
            gains, amounts = np.split(
                self._amounts(run.strongest, np.vstack([shapes * contrast, waves])), [len(shapes)]
            )
            source = 1 / (1 - gains @ shapes).clip(min=1e-3)
        if source.min() <= 0 or np.ptp(source := source / source.mean()) > ABSURD:
            return
        values = {Drift.name: source if run.source is None else (run.source.T * source).T.squeeze()}
        if not self.channels[0].signed:  # the level is steady already, and must stay so when it is divided
            changes = np.outer(middles, 1 - source) * (1 if run.source is None else run.source.T)
            values[OffsetDrift.name] = self._added(OffsetDrift(), list(changes + source * (amounts @ waves)))
        if all(map(self.model.is_open, values)):
            yield Estimate(values, margin=SHOWN)

    def _hum(self, tones: list[Term], hums: list[np.ndarray], margin: float) -> Estimate:
        """A strong disturbance with several tones has more that are too weak to be found, and they add up."""
        index = self.model.data.strongest
        sizes = np.sort(np.abs(self.channels[index].values - quantile(self.channels[index].values, 0.5)))
        is_impure = len(tones) > 2 or Hum.name in self.model.applied
        warning = IMPURE if is_impure and hums[index].std() > STRONG * sizes[:-1].std() else None
        return Estimate({Hum.name: self._added(Hum(), hums)}, warning, margin=margin)

    def _waves(self, most: int) -> list[Term]:
        return [Term("wave", each) for each in range(1 + min(most, self.series.left.size // VALUES_A_WAVE))]

    def _changes(self, terms: list[Term]) -> list[np.ndarray]:
        """What the terms add to each channel's readings."""
        run, shapes = self.model.data, shapes_of(terms, self._count)
        shapes -= shapes.mean(axis=1, keepdims=True)
        sources = np.ones((len(run.channels), 1)) if run.source is None else run.source.T
        return [self._amounts(index, shapes / source) @ shapes for index, source in enumerate(sources)]

    def _amounts(self, index: int, directions: np.ndarray) -> np.ndarray:
        """How much of each of (count, frames) `directions` a channel's values hold, beside its image."""
        problem = self.problem_of(index)
        along = np.array([problem.conditioned(each) for each in directions[:, self.frames]])
        operator = Detrended(problem.operator, along)
        # A large fault would otherwise set the scale, and with it the weight.
        kept = squared_norm(operator.condition(problem.varying)) / (squared_norm(problem.varying) or 1)
        scale = np.float32(kept**0.5 or 1)
        data, start = operator.condition(problem.data) / scale, problem.start / scale
        left = problem.residual(
            scale * self.solve(replace(problem, operator=operator, data=data, start=start))
        )
        # The last column takes up the contrast that the prior removed.
        design = np.vstack([along, problem.varying - left]).T
        lengths = np.linalg.norm(design, axis=0).clip(min=1e-300)
        return (np.linalg.lstsq(design / lengths, left, rcond=1e-6)[0] / lengths)[:-1]

    def _added(self, correction: OffsetDrift, changes: list[np.ndarray]) -> np.ndarray:
        """The value that removes these too. The references have trends of their own, and are left alone."""
        run = self.model.data
        value = correction.in_readings(run, [each * run.shows_pattern for each in changes])
        return value + self.model.applied.get(correction.name, 0)
