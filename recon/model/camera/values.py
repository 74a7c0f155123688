"""From corrected readings to one value a pattern, with its noise."""

from typing import NamedTuple

import numpy as np

from scenes.errors import InputError
from simcam.spc.lens import Optics
from simcam.spc.patterns import Patterns
from simcam.spc.sequence import PATTERN

from .counts import Counts, count_variances
from .run import Channel, Run


class Calibrated(NamedTuple):
    """One value for each pattern, over the gain.

    Attributes:
        values: ⟨pattern, scene⟩, or with `signed` that less the complement's.
        usable: false where the value was lost.
        variances: of each value, or None if the readings do not show it.
        offset_known: whether the values are free of any constant.
        patterns: as they were really shown.
        sums: of each pair, where `variances` come from their scatter.
        sum_variance: of those sums, where `variances` were stated instead.
        light: the whole scene's, at each pair of a film, where the dark level is known.
        optics: what lies between the scene and the patterns. Its beam has a peak of 1.
        colours: how many the patterns hold.
        counts: how `variances` were found to be those of photon counts, if they are.
        mean_light: of a still's frames, where all were measured and the dark level is known.
    """

    values: np.ndarray
    usable: np.ndarray
    variances: np.ndarray | None
    signed: bool
    offset_known: bool
    patterns: Patterns
    sums: np.ndarray | None
    sum_variance: float | None
    light: np.ndarray | None
    optics: Optics = Optics()
    colours: int = 1
    counts: Counts | None = None
    mean_light: float | None = None

    def between(self, start: int, stop: int) -> "Calibrated":
        """Those of a run of patterns."""
        if (start, stop) == (0, len(self.patterns)):
            return self
        names = [
            name
            for name in ("values", "usable", "variances", "sums", "light")
            if getattr(self, name) is not None
        ]
        own = {name: getattr(self, name)[start:stop] for name in names}
        return self._replace(patterns=self.patterns.between(start, stop), **own)


def calibrated(run: Run, index: int) -> Calibrated:
    """The values of one channel."""
    acquisition, channel, dark = run.acquisition, run.channels[index], run.darks[index]
    shown, light, sums = acquisition.sequence.where(PATTERN), channel.less(dark), None
    if run.source is not None:
        light = light / run.source[:, index]
    values, usable = light[shown], channel.valid[shown]
    if run.has_whole_pairs:
        sums, variance = channel.light_sums(dark), channel.pair_sums.variance
        values, usable, variances = _differences(values, usable, variance)
        sums = sums if channel.valid[shown].all() else None
    else:
        variances = _from_references(run, channel, dark, values)
        if acquisition.complementary:
            values, usable = values[::2] - values[1::2], usable[::2] & usable[1::2]
            variances = None if variances is None else variances[::2] + variances[1::2]
    if not usable.any():
        raise InputError("every measurement is clipped or left out; lower the light or the amplifier's gain")

    gain, counts = acquisition.gain or 1.0, None
    if run.noise is not None:
        variances = np.full(values.size, run.width * (run.noise / gain) ** 2)
    elif variances is None and (counted := count_variances(run, channel, shown)) is not None:
        variances, counts = counted[0] / gain**2, counted[1]
    elif variances is not None and acquisition.readings.dtype.kind in "iu":
        # With little noise, rounding errors cancel in a pair's sum and hide in a constant reference.
        variances = np.maximum(variances, run.width / (12 * gain**2))
    beam = run.beams if run.beams is None or acquisition.colours else run.beams[index]
    peak = 1.0 if beam is None else float(beam.max())
    sums = None if sums is None else sums / peak
    stated_variance = channel.pair_sums.variance if run.noise and run.has_whole_pairs else None
    is_whole_still = not (run.is_film or acquisition.differential) and channel.valid[shown].all()
    return Calibrated(
        values=np.where(usable, values / peak, 0),
        usable=usable,
        variances=None if variances is None else variances / peak**2,
        signed=acquisition.complementary or acquisition.differential,
        offset_known=dark is not None or acquisition.complementary,
        patterns=run.patterns,
        sums=sums if run.noise is None else None,
        sum_variance=stated_variance and stated_variance / peak**2,
        light=sums if run.is_film and dark is not None else None,
        mean_light=float(light[shown].mean()) / peak if is_whole_still and dark is not None else None,
        counts=counts,
        optics=Optics(run.blur, None if beam is None or not np.ptp(beam) else beam / peak),
        colours=acquisition.colours or 1,
    )


def _differences(
    light: np.ndarray, valid: np.ndarray, variance: float | None
) -> tuple[np.ndarray, np.ndarray, np.ndarray | None]:
    """Of pairs that sum to the whole light, whose sums have this `variance`."""
    (lit, unlit), (has_first, has_second) = light.reshape(-1, 2).T, valid.reshape(-1, 2).T
    whole = has_first & has_second
    if not whole.any():
        return np.zeros(whole.size), whole, None
    if not whole.all():  # the partner of a clipped reading still tells the difference, with more noise
        total = (lit + unlit)[whole].mean()
        lit, unlit = np.where(has_first, lit, total - unlit), np.where(has_second, unlit, total - lit)
    return lit - unlit, has_first | has_second, None if variance is None else variance * (2 - whole)


def _from_references(
    run: Run, channel: Channel, dark: np.ndarray | float | None, light: np.ndarray
) -> np.ndarray | None:
    """Each frame's variance, which rises with its light from the dark frames' to the all-on frames'."""
    (white, most), (unlit, least) = channel.all_on, channel.dark
    if white is None or unlit is None or most is None or least is None:
        return None
    black = unlit.mean() if dark is None else 0.0
    span = np.mean(white - (black if dark is None else dark))
    share, wander = ((light - black) / span).clip(0, 1) if span else 0 * light, 0.0
    # A film's source is left as it is, and nothing cancels its change within one image.
    if run.is_film and run.source is None and run.width == 1 and not run.has_hum:
        wander = np.mean([each.var() for each in np.array_split(white, run.acquisition.axes["time"])])
    return least + max(most - least, 0) * share + wander * share**2
