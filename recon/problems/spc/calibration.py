"""From raw readings to one value a pattern, using only what a lab records."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import scipy  # loads ndimage on first use

from scenes.errors import InputError
from simcam.spc.acquisition import CameraAcquisition
from simcam.spc.patterns import Patterns
from simcam.spc.sequence import ALL_ON, DARK, PATTERN

from .gamma import as_shown, find_gamma
from .lag import estimate_lag, remove_lag
from .slips import Alignment, check_references
from .trends import fast_part, fit_trend

CLEAR = 10  # light must be this many times its noise before the source's level is read from it
NOTABLE = 0.02  # a smaller correction passes without a note
ABSURD = 0.75  # no working source changes by this share of its mean in one run
OUTLYING = 2.0  # a mean square this many times the usual says that a few sums are off, not that all are noisy
GLITCH = 6.0  # times the step that nine pairs in ten stay below
NINTH_DECILE = 2.706  # of a standard normal variable's square
STEADY = 15  # pairs
LOST = (
    "the dark and all-on frames are not where the patterns put them, and no slip explains that; "
    "check the order of the readings, and that these patterns were the ones shown"
)


class Calibrated(NamedTuple):
    """One value for each pattern, over the gain.

    Attributes:
        values: ⟨pattern, scene⟩, or with `signed` that less the complement's.
        usable: false where clipping lost the value.
        variances: of each value, or None if the readings do not show it.
        offset_known: whether the values are free of any constant.
        patterns: as they were really shown.
        sums: of each pair, where `variances` come from their scatter.
        light: the whole scene's, at each pair of a film, where the dark level is known.
        source_followed: whether references or pairs showed how the source changed.
        misfit: a sign that the readings do not fit the frames.
    """

    values: np.ndarray
    usable: np.ndarray
    variances: np.ndarray | None
    signed: bool
    offset_known: bool
    notes: tuple[str, ...]
    patterns: Patterns
    sums: np.ndarray | None
    light: np.ndarray | None
    source_followed: bool
    misfit: str | None

    def between(self, start: int, stop: int) -> "Calibrated":
        """Those of a run of patterns."""
        names = [
            name
            for name in ("values", "usable", "variances", "sums", "light")
            if getattr(self, name) is not None
        ]
        own = {name: getattr(self, name)[start:stop] for name in names}
        return self._replace(patterns=self.patterns.between(start, stop), **own)


@dataclass
class _Series:
    """Every frame's reading, as the corrections proceed."""

    readings: np.ndarray
    valid: np.ndarray
    times: np.ndarray
    in_seconds: bool
    has_references: bool
    notes: list[str] = field(default_factory=list)
    misfit: str | None = None
    moving: bool = False

    def realign(self, alignment: Alignment) -> None:
        self.readings, self.valid = (
            alignment.apply(self.readings),
            alignment.apply(self.valid) & alignment.known,
        )

    def trend(self, frames: np.ndarray) -> tuple[np.ndarray | None, float | None]:
        frames = frames[self.valid[frames]]
        if not frames.size:
            return None, None
        return fit_trend(self.times[frames], self.readings[frames], self.times, in_seconds=self.in_seconds)

    def divide_by_source(self, level: np.ndarray, variance: float, origin: str) -> None:
        """Bring every frame to the source's mean level."""
        mean = level.mean()
        if not self.moving and (level * np.sign(mean)).min() > CLEAR * variance**0.5:
            self.readings = self.readings * (mean / level)
            if (change := np.ptp(level) / abs(mean)) > ABSURD:
                self.misfit = (
                    f"{origin} change by {change:.0%}, which is more than a source drifts; check the "
                    "order of the readings, the offset, and whether the scene moved or the light was blocked"
                )
            elif change > NOTABLE:
                self.notes.append(f"the source changed by {change:.1%}, which was corrected from {origin}")


def calibrate(
    acquisition: CameraAcquisition, alignment: Alignment | None = None, *, moving: bool = False
) -> Calibrated:
    """Mend slips and polarity, undo lag, subtract the dark level, remove drift and estimate the noise.

    An `alignment` is a guess at which reading belongs to which frame, for where no reference shows it.
    Where the scene is `moving`, a change in the whole light may be its own, so it is not divided out.
    """
    sequence, gain = acquisition.sequence, acquisition.gain or 1.0
    shown, darks = sequence.where(PATTERN), sequence.where(DARK)
    whole_pairs = acquisition.complementary and acquisition.patterns.fills_image
    series = _start(acquisition, gain)
    series.moving = moving
    if alignment is not None:
        series.realign(alignment)
    _follow_references(series, acquisition, whole_pairs)
    _undo_lag(series, darks, shown[::2] if whole_pairs else shown[:0])
    if whole_pairs and not acquisition.patterns.is_grey:
        _leave_out_glitches(series, shown[::2])
    dark, dark_variance = series.trend(darks)
    if dark is not None:
        series.readings -= dark
    dark_known = dark is not None or acquisition.offset is not None

    patterns, sums = _shown_patterns(series, acquisition) if dark_known and not moving else None, None
    if whole_pairs and patterns is None:
        values, usable, variances = _from_pair_sums(
            series, shown[::2], shown[1::2], dark_known, acquisition.patterns.is_grey
        )
        sums = series.readings[shown[::2]] + series.readings[shown[1::2]] if series.valid.all() else None
    else:
        variances = _from_references(series, sequence.where(ALL_ON), dark_known, dark_variance)
        values, usable = series.readings[shown], series.valid[shown]
        variances = None if variances is None else variances[shown]
        if acquisition.complementary:
            values, usable = values[::2] - values[1::2], usable[::2] & usable[1::2]
            variances = None if variances is None else variances[::2] + variances[1::2]
    if not usable.any():
        raise InputError("every measurement is clipped; lower the light or the amplifier's gain")

    frames_a_value = 2 if acquisition.complementary else 1
    if acquisition.noise is not None:
        variances = np.full(values.size, frames_a_value * (acquisition.noise / gain) ** 2)
    elif variances is not None and acquisition.readings.dtype.kind in "iu":
        # With little noise, rounding errors cancel in a pair's sum and hide in a constant reference.
        variances = np.maximum(variances, frames_a_value / (12 * gain**2))
    return Calibrated(
        values=np.where(usable, values, 0),
        usable=usable,
        variances=variances,
        signed=acquisition.complementary or acquisition.differential,
        offset_known=dark_known or acquisition.complementary,
        notes=tuple(series.notes),
        patterns=patterns or acquisition.patterns,
        sums=sums if acquisition.noise is None else None,
        light=sums if moving and dark_known else None,
        source_followed=whole_pairs or sequence.where(ALL_ON).size > 1,
        misfit=series.misfit,
    )


def _follow_references(series: _Series, acquisition: CameraAcquisition, paired: bool) -> None:
    verdict = check_references(series.readings, acquisition.sequence, paired, series.moving)
    if verdict.lost and series.valid.all():
        series.misfit = LOST
    if verdict.alignment is not None:
        series.realign(verdict.alignment)
        series.notes.append(verdict.alignment.describe())
    if verdict.polarity < 0:
        series.readings = -series.readings
        series.notes.append(
            "the all-on frames read lower than the dark ones, so the readings' sign was reversed"
        )


def _leave_out_glitches(series: _Series, firsts: np.ndarray) -> None:
    """A pair whose sum stands far from both of its neighbours' holds a false reading."""
    sums = series.readings[firsts] + series.readings[firsts + 1]
    if sums.size < 4 * STEADY or not series.valid.all():
        return
    steps = np.diff(sums)
    jumps = np.minimum(np.abs(steps[:-1]), np.abs(steps[1:])) * (steps[:-1] * steps[1:] < 0)
    far = jumps > max(GLITCH * np.quantile(np.abs(steps), 0.9), NOTABLE * abs(sums.mean()))
    if count := np.count_nonzero(far):
        series.valid = series.valid.copy()
        series.valid[firsts[1:-1][far, None] + [0, 1]] = False
        series.notes.append(
            f"{count} pair(s) of readings have a sum far from their neighbours', and were left out"
        )


def _shown_patterns(series: _Series, acquisition: CameraAcquisition) -> Patterns | None:
    """The patterns to use if the projector has a gamma, and None if it is linear."""
    patterns, paired, sequence = acquisition.patterns, acquisition.complementary, acquisition.sequence
    white, variance = series.trend(sequence.where(ALL_ON)) if patterns.is_grey else (None, None)
    if (
        white is None
        or white.min() <= CLEAR * (variance or 0) ** 0.5
        or not series.valid[sequence.where(PATTERN)].all()
    ):
        return None
    shares = (series.readings / white)[sequence.where(PATTERN)].reshape(len(patterns), -1).sum(axis=1)
    if (gamma := find_gamma(patterns, shares, paired)) is None:
        return None
    shown = as_shown(patterns, gamma, paired)
    found = f"the grey levels were shown with a gamma of about {gamma:.1f}"
    if shown is not None:
        series.notes.append(f"{found}, which was allowed for")
    elif paired:
        series.notes.append(f"{found}; most of its effect cancels in each pair, and the rest was left")
    else:
        series.misfit = f"{found}, and there are too many patterns to allow for it; switch the gamma off"
    return shown or patterns


def _start(acquisition: CameraAcquisition, gain: float) -> _Series:
    count, times, clipped = len(acquisition.readings), acquisition.times, acquisition.clipped
    series = _Series(
        readings=(acquisition.readings.astype(float) - (acquisition.offset or 0.0)) / gain,
        valid=np.ones(count, bool) if clipped is None else ~clipped,
        times=np.arange(count, dtype=float) if times is None else times.astype(float),
        in_seconds=times is not None,
        has_references=acquisition.roles is not None,
    )
    if acquisition.planned_frames:
        series.notes.append(f"the run ended after {count} of {acquisition.planned_frames} frames")
    if n_clipped := count - np.count_nonzero(series.valid):
        series.notes.append(f"{n_clipped} of {count} readings were clipped, and were left out")
    return series


def _undo_lag(series: _Series, darks: np.ndarray, pairs: np.ndarray) -> None:
    carried = estimate_lag(series.readings, series.valid, darks, pairs)
    if not carried:
        return
    series.readings = remove_lag(series.readings, carried)
    if carried > NOTABLE:
        series.notes.append(f"each reading kept {carried:.1%} of the one before; this lag was removed")
        # What came before the first reading is unknown, and so is the true height of a clipped one.
        series.valid = series.valid & np.concatenate(
            [[darks.size and darks[0] == 0], series.valid[:-1]]
        ).astype(bool)


def _from_references(
    series: _Series, all_on: np.ndarray, dark_known: bool, dark_variance: float | None
) -> np.ndarray | None:
    """Follow the source on the all-on frames. Return each frame's variance, which rises with its light."""
    level, variance = series.trend(all_on)
    if level is None or not dark_known:
        return None
    series.divide_by_source(level, variance or 0.0, "the all-on frames")
    if variance is None or dark_variance is None:
        return None
    share = (series.readings / level.mean()).clip(0, 1) if level.mean() else 0 * level
    return dark_variance + max(variance - dark_variance, 0) * share


def _from_pair_sums(
    series: _Series, first: np.ndarray, second: np.ndarray, dark_known: bool, grey: bool
) -> tuple[np.ndarray, np.ndarray, np.ndarray | None]:
    """A pair sums to the whole light, so the sums follow the source and scatter as the differences do."""
    has_first, has_second = series.valid[first], series.valid[second]
    whole = has_first & has_second
    if not whole.any():
        return np.zeros(first.size), whole, None
    starts, ends = first[whole], second[whole]
    sums = series.readings[starts] + series.readings[ends]
    scatter = fast_part(sums, starts, 2)
    variance = float(np.mean(scatter**2)) if scatter.size >= 4 else None
    if variance and 0 < (typical := float(np.quantile(scatter**2, 0.9)) / NINTH_DECILE) < variance / OUTLYING:
        variance = typical
    if grey and variance is not None and sums.size > 2 * STEADY and not series.has_references:
        # A gamma moves the sums of a few coarse patterns, and nothing here would show that it is one.
        sums = scipy.ndimage.median_filter(sums, STEADY, mode="mirror")
    total = sums.mean()
    changing = variance is not None and sums.var() > max(1.5 * variance, (1e-9 * total) ** 2)
    if changing and dark_known and total:
        # A sum tells the source's level at the moment about which its light is balanced.
        share = (series.readings[ends] / total).clip(0, 1)
        moments = series.times[starts] + share * (series.times[ends] - series.times[starts])
        series.divide_by_source(np.interp(series.times, moments, sums), variance or 0.0, "the pair sums")
    elif changing and not series.moving and np.ptp(sums) > NOTABLE * abs(total):
        series.notes.append("the pair sums drift; give the offset (the reading in the dark) to correct this")

    lit, unlit = series.readings[first], series.readings[second]
    if not whole.all():  # the partner of a clipped reading still tells the difference, with more noise
        total = (lit + unlit)[whole].mean()
        lit, unlit = np.where(has_first, lit, total - unlit), np.where(has_second, unlit, total - lit)
    return lit - unlit, has_first | has_second, None if variance is None else variance * (2 - whole)
