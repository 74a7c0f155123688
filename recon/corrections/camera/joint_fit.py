"""One fit of a changing offset, hum, gain and lag, along with the image.

To first order each adds known shapes to the values, in unknown amounts. The residual shows which shapes
there are. Leaving their directions out of the solve gives the image, and what that image then leaves gives
the amounts (variable projection).
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from simcam.operators import squared_norm

from ...methods.solution import light_image
from ...model.camera.model import CameraModel
from ...model.camera.residual import FEWEST, ResidualSeries
from ...model.camera.run import NOTABLE, Run
from ...model.fit import Evidence
from ...model.statistics import departures, evened, quantile, scatter
from ..correction import Calibration, Estimate
from .by_channel import AddedToReadings, camera_of
from .drift import ABSURD, CHANGING, Drift
from .hum import Hum
from .lag import MOST_ESTIMATED, Lag, previous
from .terms import AGREES, SIGNIFICANT, WORTHWHILE, Detrended, Term, find_terms, shapes_of, spectrum

MOST_WAVES, VALUES_A_WAVE = 16, 40  # more would follow the noise
ALL_ON = 8.0  # times the scatter of the values: only an all-on pattern stands so high


class _Terms(NamedTuple):
    """Shapes as (count, frames): those of the offset, of hum and of the gain, and whether to fit a lag."""

    drifts: np.ndarray
    hums: np.ndarray
    gains: np.ndarray
    has_lag: bool


def joint_fit(
    offset: AddedToReadings, calibration: Calibration[Run], evidence: Evidence
) -> Iterator[Estimate]:
    """The strongest channel shows which terms there are, and each channel gets its own amounts."""
    model = camera_of(calibration)
    run, series, count = model.data, model.residual_series(evidence)[0], len(model.acquisition.readings)
    problem, is_paired = series.problem, run.acquisition.complementary
    if series.left.size < FEWEST or not problem.spans_image:
        return
    slow, tones = ([], []) if is_paired else _added_terms(model, series)
    slow, tones = slow * calibration.is_open(offset.name), tones * calibration.is_open(Hum.name)
    drifts, level, source = shapes_of(slow, count), _level(offset, calibration), None
    if len(gains := _gain_shapes(offset, calibration, series, level)):
        if problem.is_low_pass and (source := _source_from_all_on(model, level)) is not None:
            gains = gains[:0]
        elif not (problem.is_low_pass or model.channels[0].signed):  # the gain biased the offset's first fit
            drifts = np.vstack([gains, shapes_of(_waves(series, MOST_WAVES), count)])
    # A scene gives a little echo of its own.
    has_lag = calibration.lacks(Lag.name) and not is_paired and series.echoes[1] > AGREES + 1
    terms = _Terms(drifts, shapes_of(tones, count), gains, has_lag)
    if not (any(map(len, terms[:3])) or has_lag or source is not None):
        return

    changes, hums, fitted_source, carried = _fitted(model, evidence, terms)
    source, values = source if fitted_source is None else fitted_source, dict[str, Any]()
    if source is not None and source.min() > 0 and np.ptp(source := source / source.mean()) < ABSURD:
        values[Drift.name] = source if run.source is None else (run.source.T * source).T.squeeze()
        if not model.channels[0].signed:  # the level is steady already, and must stay so when it is divided
            changes = source * changes + np.outer(_middles(model), 1 - source) * _sources(run)
    if changes.any():
        values[offset.name] = offset.with_more(model, list(changes))
    if tones:
        values[Hum.name] = Hum().with_more(model, list(hums))
    if carried.any():
        values[Lag.name] = Lag().from_shares(run, carried.tolist())
    # Fine patterns all pass half the light, so they measure its level, which the coarse image would take up.
    is_level = (level is not None and Drift.name in values) or (bool(slow) and problem.is_low_pass)
    if values:
        warning = Hum().warning(model, tones, list(hums)) if tones else None
        yield Estimate(values, warning, is_guess=problem.is_chart or not is_level)


def _fitted(
    model: CameraModel, evidence: Evidence, terms: _Terms
) -> tuple[np.ndarray, np.ndarray, np.ndarray | None, np.ndarray]:
    """Each channel's change of offset and its hum, the source if it was fitted, and each channel's lag."""
    run, contrasts = model.data, _contrasts(model)
    contrasts[:, np.abs(contrasts[run.strongest]).argmax()] = 0  # an all-on pattern would decide alone
    drifts, hums = (each - each.mean(axis=1, keepdims=True) for each in terms[:2])
    gains = (
        terms.gains - np.average(terms.gains, axis=1, weights=contrasts[run.strongest] ** 2 + 1e-300)[:, None]
    )

    def amounts(index: int) -> list[np.ndarray]:
        before, source = (
            previous(run.channels[index].readings)[None][: int(terms.has_lag)],
            _sources(run)[index],
        )
        groups = drifts / source, hums / source, before / source, gains * contrasts[index]
        directions = np.vstack(groups)
        found = _amounts(model, evidence, index, directions) if len(directions) else np.zeros(0)
        return np.split(found, np.cumsum([*map(len, groups)])[:-1])

    of_drifts, of_hums, of_lag, of_gains = map(
        np.array, zip(*map(amounts, range(len(contrasts))), strict=True)
    )
    carried = of_lag.sum(axis=1).clip(min=0)
    if terms.has_lag and not NOTABLE < carried.max() < MOST_ESTIMATED:
        return _fitted(model, evidence, terms._replace(has_lag=False))
    source = 1 / (1 - of_gains[run.strongest] @ gains).clip(min=1e-3) if len(gains) else None
    kept = 1 - carried[:, None]  # removing the lag divides all that was added by this
    return of_drifts @ drifts / kept, of_hums @ hums / kept, source, carried


def _middles(model: CameraModel) -> list[float]:
    return [quantile(each.values[each.usable], 0.5) for each in model.channels]


def _contrasts(model: CameraModel) -> np.ndarray:
    """(channels, frames): each value less their median, on which a gain acts."""
    contrasts = np.zeros((len(model.channels), len(model.acquisition.readings)))
    contrasts[:, model.data.pattern_frames] = [each.values for each in model.channels]
    contrasts[:, model.data.pattern_frames] -= np.c_[_middles(model)]
    return contrasts


def _sources(run: Run) -> np.ndarray:
    return np.ones((len(run.channels), 1)) if run.source is None else run.source.T


def _added_terms(model: CameraModel, series: ResidualSeries) -> tuple[list[Term], list[Term]]:
    """The slow terms and the tones, in readings that no partner vouches for."""
    count, problem = len(model.acquisition.readings), series.problem
    # Under patterns from coarse to fine, a scene has tones of its own.
    terms = find_terms(series.limited, series.frames, count, SIGNIFICANT * (1 + problem.is_low_pass))
    slow, tones = ([term for term in terms if term.is_hum(count) == each] for each in (False, True))
    if problem.is_low_pass:
        # Such an image takes up a drift, but the values still show it.
        more = find_terms(evened(problem.varying[series.entries]), series.frames, count)
        slow += [term for term in more if term.kind != "tone" and term not in slow]
        side = max(model.acquisition.shape)  # a table of patterns repeats itself row by row
        tones = [tone for tone in tones if abs(tone.at - round(tone.at * side) / side) * count > 0.5]

    # A balanced detector has no level to drift, and a row of coarse patterns would pass for a step.
    if model.data.is_film or (problem.is_low_pass and model.acquisition.differential):
        slow = []
    if slow:  # weaker waves come with those that were seen, but each costs the coarse image a little
        seen = max(term.at * (term.kind == "wave") for term in slow)
        slow += _waves(series, int(1.5 * seen) + 1 if problem.is_low_pass else MOST_WAVES)
    # A tone that was fitted to a part of a long film would not hold for the rest.
    is_whole = problem.usable.size / problem.channels > 0.9 * model.channels[0].values.size
    if not (tones and is_whole) or problem.is_chart:
        return slow, []
    is_strong = spectrum(series.limited, series.frames, count)[0].max() > WORTHWHILE * squared_norm(
        series.limited
    )
    return slow, tones * bool(is_strong)


def _waves(series: ResidualSeries, most: int) -> list[Term]:
    return [Term("wave", each) for each in range(1 + min(most, series.left.size // VALUES_A_WAVE))]


def _level(offset: AddedToReadings, calibration: Calibration[Run]) -> np.ndarray | None:
    """A change of the readings' level at each frame, which may be the source's or the offset's."""
    model = camera_of(calibration)
    run = model.data
    if offset.name in model.applied:
        if Drift.name in calibration.accepted or model.channels[0].signed:
            return None
        return offset.in_light(run, model.applied[offset.name])[run.strongest]
    firsts, sums, variance = run.channels[run.strongest].pair_sums
    if not run.has_whole_pairs or run.source is not None or variance is None:
        return None
    if sums.var() <= max(CHANGING * variance, (1e-9 * sums.mean()) ** 2):
        return None
    pair = np.searchsorted(firsts, np.arange(run.shows_pattern.size), "right") - 1
    return (sums - departures(sums))[pair.clip(min=0)]


def _gain_shapes(
    offset: AddedToReadings, calibration: Calibration[Run], series: ResidualSeries, level: np.ndarray | None
) -> np.ndarray:
    """(shapes, frames). If a change of level is the source's, the image's contrast changes with it."""
    run, is_low_pass = calibration.model.data, series.problem.is_low_pass
    count, is_signed = run.shows_pattern.size, run.acquisition.complementary or run.acquisition.differential
    shapes = none = np.zeros((0, count))
    if run.is_film or not (
        calibration.is_open(Drift.name) and (is_signed or calibration.is_open(offset.name))
    ):
        return none
    if run.acquisition.differential and not is_low_pass:  # differences have no level, but only the contrast
        terms = find_terms(series.limited * np.sign(series.predicted), series.frames, count)
        shapes = shapes_of([term for term in terms if not term.is_hum(count)], count)
    elif level is not None:
        if np.ptp(level) < NOTABLE * quantile(np.abs(run.channels[run.strongest].readings), 0.5):
            return none
        shapes = level[None]
        if not (is_low_pass or is_signed):  # random single frames tell a gain from an offset
            return shapes
    return shapes if any(abs(series.gain_agreement(each)) > AGREES for each in shapes) else none


def _source_from_all_on(model: CameraModel, level: np.ndarray | None) -> np.ndarray | None:
    """An all-on pattern shows how much of the level is light, which is surer than a fit."""
    contrast = _contrasts(model)[model.data.strongest]
    if level is None or contrast.max() <= ALL_ON * scatter(contrast[model.data.pattern_frames]):
        return None
    return 1 + (level - level[contrast.argmax()]) / contrast.max()


def _amounts(model: CameraModel, evidence: Evidence, channel: int, directions: np.ndarray) -> np.ndarray:
    """How much of each of (count, frames) `directions` a channel's values hold, beside its image."""
    problem = model.channel_problem(evidence.piece, channel)
    along = np.array([problem.conditioned(each) for each in directions[:, model.frames(evidence.piece)]])
    operator = Detrended(problem.operator, along)
    # A large fault would otherwise set the scale, and with it the weight.
    kept = squared_norm(operator.condition(problem.varying)) / (squared_norm(problem.varying) or 1)
    scale = np.float32(kept**0.5 or 1)
    data, start = operator.condition(problem.data) / scale, problem.start / scale
    left = problem.residual(scale * light_image(replace(problem, operator=operator, data=data, start=start)))
    # The last column takes up the contrast that the prior removed.
    design = np.vstack([along, problem.varying - left]).T
    lengths = np.linalg.norm(design, axis=0).clip(min=1e-300)
    return (np.linalg.lstsq(design / lengths, left, rcond=1e-6)[0] / lengths)[:-1]
