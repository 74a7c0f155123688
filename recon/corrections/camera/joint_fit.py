"""One fit of a changing offset, hum, gain and lag, along with the image.

To first order each adds known shapes to the values, in unknown amounts. The residual shows which shapes
there are. Leaving their directions out of the solve gives the image, and what that image then leaves gives
the amounts (variable projection).
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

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


def joint_fit(
    offset: AddedToReadings, calibration: Calibration[Run], evidence: Evidence
) -> Iterator[Estimate]:
    """The strongest channel shows which terms there are, and each channel gets its own amounts."""
    model = camera_of(calibration)
    run, series, count = model.data, model.residual_series(evidence)[0], len(model.acquisition.readings)
    if series.left.size < FEWEST or not series.problem.spans_image:
        return
    slow, tones = ([], []) if run.acquisition.complementary else _added_terms(model, series)
    slow, tones = slow * calibration.is_open(offset.name), tones * calibration.is_open(Hum.name)
    level = _level(offset, calibration)
    gains = _gain_shapes(offset, calibration, series, level)
    if len(gains) and not (series.problem.is_low_pass or model.channels[0].signed):
        slow = slow or _waves(series, MOST_WAVES)  # the gain disturbed their first fit
    # A scene gives a little echo of its own.
    lags = calibration.lacks(Lag.name) and not run.acquisition.complementary and series.echoes[1] > AGREES + 1
    if not (slow or tones or len(gains) or lags):
        return

    drifts, hums = (
        each - each.mean(axis=1, keepdims=True) for each in (shapes_of(slow, count), shapes_of(tones, count))
    )
    middles = [quantile(each.values[each.usable], 0.5) for each in model.channels]
    contrasts = np.zeros((len(middles), count))
    contrasts[:, run.pattern_frames] = [
        each.values - own for each, own in zip(model.channels, middles, strict=True)
    ]
    source = (
        _source_from_all_on(level, contrasts[run.strongest])
        if len(gains) and series.problem.is_low_pass
        else None
    )
    contrasts[:, np.abs(contrasts[run.strongest]).argmax()] = 0  # an all-on pattern would decide alone
    gains = gains - np.average(gains, axis=1, weights=contrasts[run.strongest] ** 2 + 1e-300)[:, None]
    sources = np.ones((len(middles), 1)) if run.source is None else run.source.T

    def fitted(index: int) -> list[np.ndarray]:
        before = previous(run.channels[index].readings)[None][: int(lags)]
        groups = (
            drifts / sources[index],
            hums / sources[index],
            before / sources[index],
            gains * contrasts[index],
        )
        amounts = _amounts(model, evidence, index, np.vstack(groups))
        return np.split(amounts, np.cumsum([*map(len, groups)])[:-1])

    of_drifts, of_hums, of_lag, of_gains = zip(*map(fitted, range(len(middles))), strict=True)
    values: dict[str, Any] = {}
    carried = np.array([each.sum() for each in of_lag]).clip(min=0)
    if NOTABLE < carried.max() < MOST_ESTIMATED:
        values[Lag.name] = Lag().from_shares(run, carried.tolist())
    kept = 1 - carried[:, None] if values else 1  # removing the lag divides all that was added by this
    changes, tone_changes = np.array(of_drifts) @ drifts / kept, list(np.array(of_hums) @ hums / kept)
    if len(gains) and source is None:
        source = 1 / (1 - of_gains[run.strongest] @ gains).clip(min=1e-3)
    if source is not None and source.min() > 0 and np.ptp(source := source / source.mean()) < ABSURD:
        values[Drift.name] = source if run.source is None else (sources * source).T.squeeze()
        if not model.channels[0].signed:  # the level is steady already, and must stay so when it is divided
            changes = source * changes + np.outer(middles, 1 - source) * sources
    if changes.any():
        values[offset.name] = offset.with_more(model, list(changes))
    if tones:
        values[Hum.name] = Hum().with_more(model, tone_changes)
    if values:
        warning = Hum().warning(model, tones, tone_changes) if tones else None
        yield Estimate(values, warning, is_guess=not run.has_whole_pairs)  # the sums of pairs measure the level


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


def _source_from_all_on(level: np.ndarray | None, contrast: np.ndarray) -> np.ndarray | None:
    """An all-on pattern shows how much of the level is light, which is surer than a fit."""
    if level is None or contrast.max() <= ALL_ON * scatter(contrast[contrast != 0]):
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
