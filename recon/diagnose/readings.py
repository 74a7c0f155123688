"""What readings show with no image: values should seldom repeat, and pair sums should be steady."""

from collections.abc import Iterator

import numpy as np

from ..model.camera.model import MOST_CHANNELS
from ..model.camera.noise import expected_power
from ..model.camera.run import NOTABLE, Channel, Run
from ..model.model import Model
from ..model.statistics import ENOUGH, evened, quantile, scatter
from ..results.residuals import Residuals
from .signs import Sign, marking, outliers, unmarked

FEWEST = 60  # values; among fewer, the scatter is not known
FEW_REPEATS = 4  # they are added to those of chance, since so few do little harm
FALSE = (
    "check for false readings there, as when the beam is blocked, a meter overloads or the detector saturates"
)
UNPAIRED = "check also that the pairs are complements, and the order and layout of the readings"


def reading_signs(model: Model[Run]) -> Iterator[Sign]:
    run = model.data
    channels = run.channels if len(run.channels) <= MOST_CHANNELS else [run.channels[run.strongest]]
    if run.patterns.frame(len(run.patterns) // 2).mean() > 0.1:  # a raster has runs wherever its scene does
        for channel in channels:
            yield from _repeats(run, channel)
    for channel in channels if run.has_whole_pairs and not run.patterns.is_grey else ():
        yield from _unsteady_sums(run, channel)
    if "false_readings" in model.estimated:
        yield _lost(run, model.applied["false_readings"])


def _repeats(run: Run, channel: Channel) -> Iterator[Sign]:
    """Readings that equal the one before, or a limit. Noise makes that rare, or else common everywhere."""
    stored = run.acquisition.readings.reshape(channel.valid.size, -1)[:, channel.index]
    is_clipped = (
        run.acquisition.clipped is not None
        and run.acquisition.clipped.reshape(stored.size, -1)[:, channel.index]
    )
    values = stored[frames := np.flatnonzero(run.shows_pattern & ~np.asarray(is_clipped))]
    if frames.size < FEWEST or np.unique(values[:: values.size // ENOUGH | 1]).size <= FEWEST / 2:
        return
    # With no noise, every pattern that the scene does not resemble reads the median.
    is_telling = np.abs(values - (median := quantile(values, 0.5))) > 1e-6 * scatter(values - median)
    again = np.r_[False, values[1:] == values[:-1]] & is_telling
    changing, trace = values[~again], _as_trace(frames, values)

    def sign(ties: np.ndarray, by_chance: float, seen: str, advice: str) -> Sign:
        where, marked = marking(trace, ties)
        return Sign("repeats", ties.sum() / by_chance, f"{where} {seen}", advice, marked)

    by_chance = 2 * np.mean(changing[2:] == changing[:-2]) * values.size + FEW_REPEATS
    advice = "check for a stalled logger, a blocked beam or a detector that saturates"
    yield sign(again, by_chance, "repeat the value before them", advice)
    for end in values.min(), values.max():
        at = (values == end) & is_telling
        # One pattern that is shown again and again may read so.
        is_again = at.sum() <= run.acquisition.axes.get("time", 0) or not np.diff(np.flatnonzero(at), 2).any()
        if not (is_again or _is_dark(run, frames[at.argmax()])):
            counts = np.unique(np.abs(values - float(end)), return_counts=True)[1][1:-1]
            by_chance = min(
                quantile(counts, 0.98), counts[:FEW_REPEATS].max() + FEW_REPEATS
            )  # tails are sparse
            advice = "check for readings that dropped out, or state the detector's saturation"
            yield sign(at, by_chance, f"share the extreme value {end:g}", advice)


def _unsteady_sums(run: Run, channel: Channel) -> Iterator[Sign]:
    """A step is no sign in a film, or where the source's level is corrected."""
    firsts, sums, _ = channel.pair_sums
    if sums.size < FEWEST:
        return
    (off, differences), may_step = channel.pair_departures(), run.is_film or run.source is not None
    off = off if may_step else np.diff(sums, prepend=sums[0]) / 2**0.5
    all_on = np.abs(differences).argmax()  # it gives only the mean brightness
    off[all_on : all_on + 2] = differences[all_on] = 0
    if not 0 < (harmless := NOTABLE * differences.std()) < off.std():
        return
    shown = unmarked("Change of the pair sums", "reading", firsts, off / max(scatter(off), harmless))
    size, where, marked = outliers(shown, 2)
    advice = "the gain may step, or else " * (not may_step) + f"{FALSE}; {UNPAIRED}"
    signs = [Sign("sums", size, f"the pair sums stand out at {where}", advice, marked)]

    steps, own = evened(np.diff(sums, prepend=sums[0])), evened(differences)
    likeness = [np.mean(steps * np.roll(own, lag)) for lag in range(-2, 4)]
    if quantile(sizes := np.abs(differences), 0.1):  # rounding leaves small pairs with no error at all
        likeness.append(np.mean(evened(np.abs(off)) * evened(sizes)))
    seen = "the pair sums follow the differences about them, as those of complements do not"
    advice = "check the order and layout of the readings, and for a detector that is slow to settle or rings"
    signs.append(Sign("unpaired", float(np.linalg.norm(likeness) - 3 / off.size**0.5), seen, advice, shown))
    if max(sign.strength("camera") for sign in signs) < 1 or not run.follows_fineness(channel.readings):
        yield from signs


def _lost(run: Run, frames: np.ndarray) -> Sign:
    """Leaving false `frames` out mends a run only if the image can spare their values."""
    operator = run.patterns.signed_operator()
    detail, mean = expected_power(operator), operator.forward(np.ones(operator.image_shape, np.float32)) ** 2
    false = np.isin(run.pattern_frames[:, None] + np.arange(run.width), frames).any(axis=1)
    lost = sum(power[false].sum() / (power.sum() or 1) for power in (detail, mean))
    shown = _as_trace(np.arange(run.shows_pattern.size), run.channels[run.strongest].readings)
    where, marked = marking(shown, np.isin(shown.places, frames))
    advice = FALSE + f"; {UNPAIRED}" * run.has_whole_pairs
    seen = f"the values stand out at {where}, and the image cannot do without them"
    return Sign("lost", lost, seen, advice, marked)


def _is_dark(run: Run, frame: int) -> bool:
    """Whether a frame passes no light, as does the complement of a pattern that lights its whole block."""
    index, second = divmod(int(run.shows_pattern[:frame].sum()), run.width)
    return not (run.patterns.complement if second else run.patterns.frame)(index).any()


def _as_trace(frames: np.ndarray, readings: np.ndarray) -> Residuals:
    centred = readings - quantile(readings, 0.5)
    return unmarked("Readings less their median", "reading", frames, centred / (scatter(centred) or 1))
