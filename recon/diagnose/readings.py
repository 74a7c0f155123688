"""What readings show with no image: pair sums and references should be steady, and values seldom repeat."""

from collections.abc import Iterator

import numpy as np

from simcam.spc.sequence import ALL_ON, DARK

from ..model.camera.noise import expected_power, follow_fineness
from ..model.camera.run import NOTABLE, Channel, Run
from ..model.statistics import ENOUGH, REACH, departures, evened, quantile, running_mean, scatter
from ..results.residuals import Residuals
from .signs import Sign, marking, outliers, strongest, unmarked

OUTLYING = 8.0  # times the scatter; noise stays below 6, and real sums have heavier tails
FEWEST = 30  # among fewer, the scatter is not known
BENT = 0.1  # a projector's gamma moves the sums of grey patterns by less than this share
FEW_REPEATS = 10  # beyond chance; fewer do little harm
PILED = 2.5  # times as common as chance or any other value would have it
FALSE = (
    "readings may be false there, as when the beam is blocked, a meter overloads or the detector saturates"
)
UNPAIRED = "or else the pairs may not be complements, so check the order and layout of the readings"


def false_frames(run: Run, channel: Channel) -> np.ndarray:
    """The frames that the references or their own neighbours contradict."""
    readings, false = channel.readings, np.zeros(channel.valid.size, bool)
    least = NOTABLE * scatter(readings - quantile(readings, 0.5))
    if run.acquisition.readings.dtype.kind in "iu":  # even steady whole numbers differ by a count or two
        least = max(least, 2 / abs(run.acquisition.gain or 1))
    for role in (DARK,) if run.is_film else (DARK, ALL_ON):
        frames = run.acquisition.sequence.where(role)
        if (frames := frames[channel.valid[frames]]).size > 2 * REACH:
            sizes = np.abs(departures(readings[frames]))
            false[frames] = sizes > max(OUTLYING * scatter(sizes), least)
    if channel.dark.variance is not None and channel.all_on.variance is not None and not run.is_film:
        references = readings[channel.valid & ~run.shows_pattern]  # no pattern lies beyond them
        slack = OUTLYING * channel.all_on.variance**0.5 + NOTABLE / 4 * np.ptp(references)
        false |= (readings < references.min() - slack) | (readings > references.max() + slack)
    if run.has_whole_pairs and channel.pair_sums.sums.size >= FEWEST:
        firsts = channel.pair_sums.firsts[_false_pairs(run, channel, least)]
        false[firsts] = false[firsts + 1] = True
    return np.flatnonzero(false & channel.valid)


def witness_signs(run: Run, channel: Channel, may_step: bool) -> Iterator[Sign]:
    """Those in a channel's corrected readings. If the light `may_step`, a step of the sums is no sign."""
    if run.patterns.frame(len(run.patterns) // 2).mean() > 0.1:  # a raster has runs wherever its scene does
        yield from _repeats(run, channel)
    if run.has_whole_pairs and not run.patterns.is_grey and channel.pair_sums.sums.size >= 2 * FEWEST:
        signs = list(_unsteady_sums(run, channel, may_step))
        if strongest(signs, "data")[0] < 1 or not _follow_fineness(run, channel):
            yield from signs


def left_out_sign(run: Run, frames: np.ndarray) -> Sign:
    """Leaving false `frames` out mends a run only if the image can spare their values."""
    operator = run.patterns.signed_operator()
    detail, mean = expected_power(operator), operator.forward(np.ones(operator.image_shape, np.float32)) ** 2
    false = np.isin(run.pattern_frames[:, None] + np.arange(run.width), frames).any(axis=1)
    lost = sum(power[false].sum() / (power.sum() or 1) for power in (detail, mean))
    shown = _as_trace(np.arange(run.shows_pattern.size), run.channels[run.strongest].readings)
    where, marked = marking(shown, np.isin(shown.places, frames))
    causes = FALSE + f"; {UNPAIRED}" * run.has_whole_pairs
    seen = f"the values stand out at {where}, and the image cannot do without them"
    return Sign("lost", lost, seen, causes, marked)


def _false_pairs(run: Run, channel: Channel, least: float) -> np.ndarray:
    """A pair is worth keeping while its error is small beside what it measures."""
    sums, (off, differences) = channel.pair_sums.sums, _pairs(run, channel)
    sizes, limit = np.abs(differences), max(OUTLYING * scatter(off), least)
    if run.patterns.is_grey:
        limit = max(limit, BENT * abs(quantile(sums, 0.5)))
    false = np.abs(off) > np.maximum(sizes, running_mean(sizes, REACH)).clip(min=2 * limit) / 2
    if (false & (off > 0)).any() and _follow_fineness(run, channel):
        false &= off < 0  # the coarse patterns are brighter
    if not run.is_film and (light := quantile(sums, 0.5)) > max(limit, sizes.max() / 2):
        false |= np.maximum(np.abs(sums), sizes) < light / 4  # in the dark, a pair measures nothing
    return false


def _unsteady_sums(run: Run, channel: Channel, may_step: bool) -> Iterator[Sign]:
    (firsts, sums, _), (off, differences) = channel.pair_sums, _pairs(run, channel)
    off = off if may_step else np.diff(sums, prepend=sums[0]) / 2**0.5
    all_on = np.abs(differences).argmax()  # it gives only the mean brightness
    off[all_on : all_on + 2] = differences[all_on] = 0
    if not 0 < (harmless := NOTABLE * differences.std()) < off.std():
        return
    shown = unmarked("Change of the pair sums", "reading", firsts, off / max(scatter(off), harmless))
    size, where, marked = outliers(shown, 2)
    causes = "the gain may step, or " * (not may_step) + f"{FALSE}; {UNPAIRED}"
    yield Sign("sums", size, f"the pair sums stand out at {where}", causes, marked)

    steps, own = evened(np.diff(sums, prepend=sums[0])), evened(differences)
    likeness = [np.mean(steps * np.roll(own, lag)) for lag in range(-2, 4)]
    if quantile(sizes := np.abs(differences), 0.1):  # rounding leaves small pairs with no error at all
        likeness.append(np.mean(evened(np.abs(off)) * evened(sizes)))
    related = np.linalg.norm(likeness) - 3 / off.size**0.5
    seen = "the pair sums follow the differences about them, so the pairs are not complements"
    causes = "check the order and layout of the readings, and for a detector that is slow to settle or rings"
    yield Sign("unpaired", float(related), seen, causes, shown)


def _repeats(run: Run, channel: Channel) -> Iterator[Sign]:
    """Noise makes exact repeats rare, or with whole numbers common everywhere."""
    frames = np.flatnonzero(channel.valid & run.shows_pattern)
    values = run.acquisition.readings.reshape(channel.valid.size, -1)[frames, channel.index]
    if frames.size < 2 * FEWEST:
        return
    same = np.r_[False, values[1:] == values[:-1]]
    ends = [end for end in (values.min(), values.max()) if np.count_nonzero(values == end) > 2]
    if not (ends or (same[2:] & same[1:-1] & same[:-2]).any()):
        return
    if np.unique(values[:: values.size // ENOUGH | 1]).size <= FEWEST:
        return
    # With no noise, every pattern that the scene does not resemble reads the median.
    is_telling = np.abs(values - (median := quantile(values, 0.5))) > 1e-6 * scatter(values - median)
    same &= is_telling
    changing = values[~same]
    chance = np.mean(changing[2:] == changing[:-2]) * values.size
    if (strength := same.sum() / (2 * PILED * chance + FEW_REPEATS)) >= 1:
        where, marked = marking(_as_trace(frames, values), same)
        causes = "the logger may have stalled, the beam may have been blocked, or the detector may saturate"
        yield Sign("repeats", strength, f"{where} repeat the value before them", causes, marked)
    for end in ends:
        count = np.count_nonzero(at := values == end)
        # One pattern that is shown again and again may read so.
        is_again = count <= run.acquisition.axes.get("time", 0) or not np.diff(np.flatnonzero(at), 2).any()
        if not (is_again or _is_dark(run, frames[at.argmax()])) and is_telling[at.argmax()]:
            where, marked = marking(_as_trace(frames, values), at)
            causes = "the detector may clip, so state its saturation, or readings may have dropped out"
            strength = count / (PILED * quantile(np.unique(values, return_counts=True)[1][1:-1], 0.98))
            yield Sign("pile", strength, f"{where} share the extreme value {end:g}", causes, marked)


def _is_dark(run: Run, frame: int) -> bool:
    """Whether a frame passes no light, as does the complement of a pattern that lights its whole block."""
    index, second = divmod(int(run.shows_pattern[:frame].sum()), run.width)
    return not (run.patterns.complement if second else run.patterns.frame)(index).any()


def _pairs(run: Run, channel: Channel) -> tuple[np.ndarray, np.ndarray]:
    """How far each pair's sum departs from its neighbours', and its difference."""
    firsts, sums, _ = channel.pair_sums
    return departures(sums), channel.readings[firsts] - channel.readings[firsts + 1]


def _as_trace(frames: np.ndarray, readings: np.ndarray) -> Residuals:
    centred = readings - quantile(readings, 0.5)
    return unmarked("Readings less their median", "reading", frames, centred / (scatter(centred) or 1))


def _follow_fineness(run: Run, channel: Channel) -> bool:
    """Then the sums scatter for a reason that cancels in each pair."""
    light = channel.readings[run.shows_pattern]
    return follow_fineness(run.patterns, light[::2] + light[1::2])
