"""The noise of photon counts, whose variance is their mean."""

from typing import NamedTuple

import numpy as np
import scipy  # loads ndimage on first use

from simcam.spc.patterns import Patterns

from .run import Channel, Run

COUNTED = ("photons", "photon", "photon counts")  # "counts" may be a converter's
SMOOTHING = 1.5  # pixels; a count then has a say of a thirtieth in its own variance, so it biases nothing
LEAST_EXPECTED = 0.25  # counts; where there is less light, one stray photon would count for too much
CAP = 4.0  # of a squared departure in standard deviations, so that edges and coarse patterns do not decide
LIKE_COUNTS = 0.55, 1.6  # the mean of those is 0.92 for noise alone, and 1.6 with as much signal again
PLAIN = 3.0  # times the variance of counts
FEW = 16  # counts in a raster's pixel; a converter is seldom used so near its zero
AS_COUNTS = "the readings are whole numbers that scatter as photon counts do, so they were weighted as such"


class Counts(NamedTuple):
    """Each of a raster's readings vouches for its neighbours, so its scatter leaves no doubt."""

    are_stated: bool
    are_in_doubt: bool


def count_variances(run: Run, channel: Channel, shown: np.ndarray) -> tuple[np.ndarray, Counts] | None:
    """Of each pattern's value, in counts, if the readings are said to be counts or behave as counts do."""
    acquisition, valid = run.acquisition, channel.valid[shown]
    stored = acquisition.readings.reshape(channel.valid.size, -1)[shown, channel.index][valid]
    if acquisition.differential or not stored.any() or stored.min() < 0 or (stored != np.rint(stored)).any():
        return None
    counts = np.where(valid, channel.counts[shown], stored.mean()).clip(min=0)
    if acquisition.complementary:
        departures, expected = counts[::2] - counts[1::2], counts[::2] + counts[1::2]
        variances, is_needed = (
            (expected + expected.mean()) / 2,
            True,
        )  # a small sum says little of its own mean
    elif (found := _expected(run.patterns, counts)) is None:
        return None
    else:
        flat, expected = found
        departures, variances = counts - expected, expected.clip(min=LEAST_EXPECTED)
        # A converter's numbers may vary as much by chance, so nothing is guessed where the signal is plain.
        is_needed = (
            np.var(counts - flat) < PLAIN * counts.mean() if run.patterns.spans_image else counts.mean() < FEW
        )
    is_lit = expected > LEAST_EXPECTED
    scatter = np.minimum(departures[is_lit] ** 2 / expected[is_lit], CAP).mean() if is_lit.any() else 0.0
    if acquisition.units.strip().lower() in COUNTED:
        return variances, Counts(True, False)
    if is_needed and LIKE_COUNTS[0] < scatter < LIKE_COUNTS[1]:
        return variances, Counts(False, acquisition.complementary or run.patterns.spans_image)
    return None


def _expected(patterns: Patterns, counts: np.ndarray) -> tuple[np.ndarray, np.ndarray] | None:
    """The counts of a flat image, and of a smooth one after one step of expectation maximisation."""
    operator = patterns.operator()
    flat = operator.forward(np.ones(operator.image_shape, np.float32))
    if flat.min() < -1e-4 * flat.max() or not flat.any():  # such patterns are not light
        return None
    seen, usual = (
        scipy.ndimage.gaussian_filter(operator.adjoint(each), SMOOTHING, axes=(1, 2))
        for each in (counts, flat)
    )
    smooth = operator.forward(np.divide(seen, usual, out=np.zeros_like(seen), where=usual > 0))
    return flat * (counts.mean() / flat.mean()), smooth.clip(min=0)
