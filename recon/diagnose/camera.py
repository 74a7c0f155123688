"""The signs in a camera's residual, and in its image, that the readings are not what they are said to be."""

from collections.abc import Iterator

import numpy as np

from ..model.camera.model import CameraModel
from ..model.camera.noise import expected_power
from ..model.camera.residual import FEWEST, ResidualSeries
from ..model.camera.run import Run
from ..model.fit import Evidence
from ..model.model import Model
from ..model.statistics import ENOUGH, evened
from ..priors.phase import blurred
from ..results.residuals import Residuals
from .readings import FALSE
from .signs import Sign, outliers, unmarked

CHANCE = 25.0  # the largest squared score, in standard errors, that noise gives among many tries
CHECK = (
    "check the order of the readings and of the patterns "
    "(simcam import --patterns hadamard tries the usual orders)"
)


def camera_signs(model: Model, evidence: Evidence) -> tuple[Residuals, list[Sign]]:
    """The strongest channel's residual, and the signs in every channel's."""
    assert isinstance(model, CameraModel)
    first, *_ = every = model.residual_series(evidence)
    seen = f"{np.mean(first.planes < 0):.0%} of the image is negative, which no light is"
    advice = (
        "check the sign of the readings, the offset, and the order and layout of the readings and patterns"
    )
    signs = [Sign("negative", first.negative_share, seen, advice)]
    for series in every if first.left.size >= FEWEST else ():
        signs += _series_signs(series, model.data)
    problem = first.problem
    if first.left.size >= FEWEST and problem.frames == 1 and problem.spans_image and problem.is_low_pass:
        signs += [] if problem.is_chart else [_disorder(first)]
    return _trace(first), signs


def _series_signs(series: ResidualSeries, run: Run) -> Iterator[Sign]:
    """A chart's few patterns rightly stand out, and under blocks and fringes the scene's shape shows."""
    count, problem = series.left.size, series.problem
    if not problem.is_chart:
        size, where, marked = outliers(_trace(series), run.width)
        size *= count / (count + FEWEST)  # in a short run, one value of the scene's own would be enough
        yield Sign("outliers", size, f"the residual stands out at {where}", FALSE, marked)
    if not problem.spans_image:
        return
    if run.acquisition.patterns.n_measurements == len(
        run.patterns
    ):  # the steps of one fringe belong together
        score = sum(each**2 for each in series.echoes.values())
        advice = "check for a detector that lags or rings, and the order of the readings"
        yield Sign("echo", _size(score, count, 0.2), "the residual follows the neighbouring readings", advice)
    if problem.is_chart or problem.is_like_fringes:
        return
    limited = series.limited - series.limited.mean()
    score = _loudest_stretch(np.abs(limited) / max(limited.std(), 0.5) / 0.6)
    advice = "check the order of the readings, and whether the scene or the light changed"
    yield Sign("burst", _size(score, count, 0.05), "the residual changes its size along the run", advice)
    if problem.frames == 1:
        yield _movement(series)


def _trace(series: ResidualSeries) -> Residuals:
    return unmarked("Residual", "reading", series.frames, series.left)


def _size(score: float, count: int, share: float) -> float:
    """A squared score counts against chance, and against the `share` of a series that a scene can explain."""
    return score / (CHANCE + share * count)


def _loudest_stretch(values: np.ndarray) -> float:
    """The squared score, at unit scatter, of the stretch whose mean differs most surely from the rest's."""
    totals, count = np.cumsum(np.r_[0, values - values.mean()]), values.size
    widths = 8 * 2 ** np.arange((count // 16).bit_length())
    return max(np.square(totals[n:] - totals[:-n]).max() / (n * (1 - n / count)) for n in widths)


def _movement(series: ResidualSeries) -> Sign:
    """The image shows a moving scene where it was on average, so the residual follows its slopes.

    It does so with one sign before some moment, and with the other after it.
    """
    planes, scores = blurred(series.planes, 1), np.zeros(series.left.size)
    left = series.limited / max(series.limited.std(), 0.5)
    for axis in (axis for axis in (1, 2) if planes.shape[axis] > 1):
        slopes = evened(series.problem.operator.forward(np.gradient(planes, axis=axis))[series.entries])
        before, totals = np.cumsum(slopes**2) / slopes.size, np.cumsum(slopes * left)
        scores += (totals - before * totals[-1]) ** 2 / (slopes.size * (before * (1 - before)).clip(min=0.09))
    seen = "the scene lies in different places early and late in the run"
    return Sign("movement", _size(scores.max(), scores.size, 0.01), seen, "check whether it moved")


def _disorder(series: ResidualSeries) -> Sign:
    """Values that fade along the run were taken from coarse to fine, so a photograph's would fade too."""
    problem, entries = series.problem, series.entries[:: series.entries.size // ENOUGH | 1]
    ranks = np.argsort(
        [problem.varying[entries] ** 2, expected_power(problem.operator, 1)[entries]]
    ).argsort()
    own, typical = np.asarray(np.corrcoef(-np.arange(entries.size), ranks))[0, 1:]
    size = (own - 2 * max(typical, 0)) / (0.15 + 2 * entries.size**-0.5)
    return Sign("disorder", size, "the largest readings are not those of the coarsest patterns", CHECK)
