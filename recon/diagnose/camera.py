"""The signs in a camera's residual, and in its image, that the readings are not what they are said to be."""

from collections.abc import Iterator

import numpy as np
import scipy.fft

from simcam.operators import squared_norm

from ..model.camera.noise import expected_power
from ..model.camera.residual import FEWEST, Series
from ..model.camera.run import Run
from ..model.statistics import ENOUGH, evened
from ..priors.phase import blurred
from .readings import FALSE
from .signs import Sign, marking, outliers

CHANCE = 25.0  # the largest squared score, in standard errors, that noise gives among many tries
SLOW = "the detector may lag or ring, or the order of the readings may be wrong"


def series_signs(series: Series, run: Run) -> Iterator[Sign]:
    count, shown, width = series.left.size, series.residuals, run.width
    if count < FEWEST:
        return
    size, where, marked = outliers(shown, width)
    size *= count / (count + FEWEST)  # in a short run, one value of the scene's own would be enough
    yield Sign("outliers", size, f"the residual stands out at {where}", FALSE, marked)

    limited = series.limited - series.limited.mean()
    limited /= max(limited.std(), 0.5)  # a chart leaves next to nothing, in which anything would show
    score, loud = _odd_stretch(np.abs(limited) / 0.6)
    where, marked = marking(shown, loud, width)
    causes = f"the scene may have moved, the order of the readings may be wrong, or {FALSE}"
    yield Sign(
        "burst", _size(score, count, 0.05), f"the residual changes its size at {where}", causes, marked
    )

    if run.acquisition.patterns.n_measurements < len(run.patterns):
        return  # the steps of one fringe belong together
    soft = np.tanh(limited, dtype=np.float32)
    spectrum = scipy.fft.rfft(soft / max(soft.std(), 0.4), scipy.fft.next_fast_len(3 * count // 2))
    scores = scipy.fft.irfft(np.abs(spectrum) ** 2)[1 : count // 2] ** 2 / count
    seen = f"the residual follows itself {width * (scores.argmax() + 1)} reading(s) before"
    causes = f"a lamp may drift or flicker, mains hum may reach the detector, {SLOW}"
    yield Sign("memory", _size(scores.max(), count, 0.05), seen, causes, shown)
    score = sum(each**2 for each in series.echoes.values())
    yield Sign(
        "echo", _size(score, count, 0.2), "the residual follows the neighbouring readings", SLOW, shown
    )


def image_signs(series: Series, causes: str) -> Iterator[Sign]:
    """Those of the strongest channel that compare its values with its image. `causes` are the usual ones."""
    yield negative_light(series)
    problem, count = series.problem, series.left.size
    if count < FEWEST or problem.kind in ("chart", "blocks"):
        return
    yield _skew(series)
    if problem.frames == 1:
        yield _movement(series)
        yield from [_disorder(series, causes)] if problem.is_focused else []


def negative_light(series: Series) -> Sign:
    """Only patterns that measure the mean brightness can show this. Noise averages out of each patch."""
    problem, planes = series.problem, series.planes
    if series.piece.components is not None:  # any mixture but the strongest may be negative
        planes = planes[:: problem.channels]
    patch = 1 if problem.kind == "chart" else 4  # a chart's own pattern would average out too
    rows, cols = (side // patch for side in planes.shape[1:])
    patches = planes[:, : patch * rows, : patch * cols].reshape(len(planes), rows, patch, cols, patch)
    below = (np.einsum("nipjq->nij", patches) / patch**2 + 4 * (problem.noise or 0) / patch).clip(max=0)
    share = patch * (squared_norm(below) / (squared_norm(planes) or 1)) ** 0.5
    seen = f"{np.mean(planes < 0):.0%} of the image is negative, which no light is"
    causes = (
        "check the sign of the readings, the offset, and the order and layout of the readings and patterns"
    )
    return Sign("negative", share * problem.sees_mean, seen, causes)


def _size(score: float, count: int, share: float) -> float:
    """A squared score counts against chance, and against the `share` of a series that a scene can explain."""
    return score / (CHANCE + share * count)


def _odd_stretch(values: np.ndarray) -> tuple[float, np.ndarray]:
    """The stretch whose mean differs most surely from the rest's, with its squared score at unit scatter."""
    totals, count, found = np.cumsum(np.r_[0, values - values.mean()]), values.size, []
    for width in 8 * 2 ** np.arange((count // 16).bit_length()):
        sums = np.square(totals[width:] - totals[:-width])
        found.append((sums.max() / (width * (1 - width / count)), sums.argmax(), width))
    score, first, width = max(found)
    return score, (np.arange(count) >= first) & (np.arange(count) < first + width)


def _skew(series: Series) -> Sign:
    values = evened(series.problem.varying[series.entries].astype(float))
    count = values.size // series.problem.frames  # the frames of a film are alike
    seen = "the readings are lopsided, although each pattern is as likely to read high as low"
    causes = "the detector may saturate or be nonlinear, or some readings may be false"
    return Sign("skew", _size(np.mean(values * values * values) ** 2 * count / 3, count, 0.01), seen, causes)


def _movement(series: Series) -> Sign:
    """The image shows a moving scene where it was on average, so the residual follows its slopes.

    It does so with one sign before some moment, and with the other after it.
    """
    planes, scores = blurred(series.planes, 1), np.zeros(series.left.size)
    left = series.limited / max(series.limited.std(), 0.5)
    for axis in (axis for axis in (1, 2) if planes.shape[axis] > 1):
        slopes = evened(series.problem.operator.forward(np.gradient(planes, axis=axis))[series.entries])
        before, totals = np.cumsum(slopes**2) / slopes.size, np.cumsum(slopes * left)
        scores += (totals - before * totals[-1]) ** 2 / (slopes.size * (before * (1 - before)).clip(min=0.09))
    where, marked = marking(series.residuals, np.arange(scores.size) == scores.argmax())
    seen = f"the scene seems to lie in different places before and after {where}"
    return Sign("movement", _size(scores.max(), scores.size, 0.01), seen, "it may have moved", marked)


def _disorder(series: Series, causes: str) -> Sign:
    """Values that fade along the run were taken from coarse to fine, so a photograph's would fade too."""
    problem, entries = series.problem, series.entries[:: series.entries.size // ENOUGH | 1]
    ranks = np.argsort(
        [problem.varying[entries] ** 2, expected_power(problem.operator, 1)[entries]]
    ).argsort()
    own, typical = np.asarray(np.corrcoef(-np.arange(entries.size), ranks))[0, 1:]
    size = (own - 2 * max(typical, 0)) / (0.15 + 2 * entries.size**-0.5)
    return Sign("disorder", size, "the largest readings are not those of the coarsest patterns", causes)
