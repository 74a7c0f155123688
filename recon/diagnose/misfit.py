"""The one test of fit: whether what a solve leaves looks like noise, whatever the cause might be."""

from collections.abc import Iterator

import numpy as np

from simcam.operators import squared_norm

from ..methods.held_out import Fold, Solve
from ..model.model import Model, Solved
from ..model.problem import FEWEST_MEASUREMENTS, Problem
from ..model.statistics import quantile
from .limits import LIMITS
from .signs import Sign, strongest

# Beyond their noise, sound scans leave up to 2.5 times that noise, and up to 22 % of the signal. Clean ones
# leave up to 6 % however little noise they have.
TIMES_THE_NOISE, GROSS, SLIGHT = 3.0, 0.3, 0.07
PULLED = 0.2  # the same for a camera, where random patterns hide what is only the prior's pull
SUSPECT = 0.7  # of a limit; beyond it, the guesses that cost a solve each are worth trying
TILE = 4
STRUCTURED = 1.6  # times the coarse energy of white noise; chance seldom gets so far
FEWEST_TO_PREDICT = 4 * FEWEST_MEASUREMENTS  # with fewer, chance decides how well an eighth is predicted
DROWNED = (
    "noise drowns the signal, so the image shows little but noise",
    "measure for longer, with more light or signal, or with fewer pixels",
)


class Fit:
    """A solution of a problem.

    Attributes:
        left: the RMS residual, over that of a flat image.
        noise: the same for noise alone, or None if it is unknown.
    """

    def __init__(self, problem: Problem, planes: np.ndarray) -> None:
        self.problem, self.planes, self.residual = problem, planes, problem.residual(planes)
        signal = max(squared_norm(problem.varying), 1e-8 * squared_norm(problem.data)) or 1.0
        self.left = (squared_norm(self.residual) / signal) ** 0.5
        scale = problem.operator.norm * (problem.data.size / signal) ** 0.5
        self.noise = None if problem.noise is None else problem.noise * scale


class Verdict:
    """Every sign in a solved piece, however weak.

    Attributes:
        misfit: why the image should not be trusted, if it should not.
        residuals: the series that shows it, or else the residual in the order of acquisition.
        is_suspect: whether some sign comes near its limit.
        fits_badly: whether one of those that take the fit as a whole reaches it.
    """

    def __init__(self, model: Model, fit: Fit, solved: Solved, predictor: Solve) -> None:
        residuals, signs = model.examine(solved)
        overall = list(_overall_signs(fit, predictor, model.CAUSES))
        self.solved, self.signs = solved, overall + signs
        strength, sign = strongest(self.signs, fit.problem.kind)
        self.misfit = str(sign) if strength >= 1 else None
        self.residuals = (sign.residuals if sign and self.misfit else None) or residuals
        self.is_suspect, self.fits_badly = strength > SUSPECT, strongest(overall, fit.problem.kind)[0] >= 1


def _overall_signs(fit: Fit, predictor: Solve, causes: str) -> Iterator[Sign]:
    """Those that need no knowledge of the instrument."""
    problem, noise = fit.problem, fit.noise or 0.0
    seen = f"the image leaves {fit.left:.0%} of the signal unexplained"
    yield Sign("excess", _excess(fit), seen, causes)
    is_even = problem.noise is not None and problem.is_even
    if is_even or problem.data.shape[-1] < FEWEST_MEASUREMENTS or problem.is_black(fit.planes):
        return
    yield Sign("unexplained", noise, *DROWNED)
    yield Sign(
        "unexplained",
        fit.left,
        *(DROWNED if noise > fit.left / 2 else (seen, f"unless noise drowns it, {causes}")),
    )
    seen = "even the smoothest parts of the image look like noise"
    yield Sign("rough", _roughness(fit), seen, f"unless that is the scene's own texture, {causes}")
    # Some image fits any incomplete data. Only a second solve tells fine detail from nonsense.
    can_tell = "unpredicted" in LIMITS[problem.kind] and problem.data.shape[-1] >= FEWEST_TO_PREDICT
    if can_tell and _coarseness(problem) < STRUCTURED:
        seen = "the image fails to predict measurements that were held out"
        yield Sign("unpredicted", Fold(problem).error(predictor), seen, f"unless noise drowns them, {causes}")


def _excess(fit: Fit) -> float:
    """The residual's size against a noise level that it cannot inflate."""
    if fit.noise is None:
        return 0.0
    problem, noise = fit.problem, max(fit.noise * fit.problem.noise_share, 1e-30)
    beyond = max(fit.left**2 - noise**2, 0.0) ** 0.5
    if SLIGHT < beyond < GROSS:
        # An image could explain what the prior removed, so the adjoint passes that.
        passed = squared_norm(problem.operator.adjoint(fit.residual)) / squared_norm(fit.residual)
        beyond = max(beyond**2 - passed * (fit.left / problem.operator.norm) ** 2, 0.0) ** 0.5
    least = SLIGHT if problem.is_complex else PULLED
    return min(beyond / least, max(beyond / noise / TIMES_THE_NOISE, min(beyond / noise, beyond / GROSS)))


def _coarseness(problem: Problem) -> float:
    """The energy of the back-projection's 8×8 blocks, over that of white noise."""
    if min(sides := problem.start.shape[1:]) < 4 * TILE:
        return np.inf
    planes = problem.operator.adjoint(problem.varying)
    down, across = (np.arange(0, side, side // 8) for side in sides)
    blocks = np.add.reduceat(np.add.reduceat(planes, across, axis=2), down, axis=1)
    return squared_norm(blocks) / (squared_norm(planes) or np.nan)


def _roughness(fit: Fit) -> float:
    """The finest detail of the quietest tiles, over the contrast. White noise gives 0.75."""
    # The first image of a series may be empty, and then it has no contrast but its noise.
    planes = max(np.split(fit.planes, fit.problem.series.images), key=squared_norm)
    planes = planes[:, planes.shape[1] // 2] if fit.problem.is_volume else planes
    image = np.linalg.norm(planes, axis=0) if fit.problem.is_complex else planes[0]
    rows, cols = ((side - 1) // TILE for side in image.shape)
    if min(rows, cols) < 3:
        return 0.0
    detail = np.diff(np.diff(image[: rows * TILE + 1, : cols * TILE + 1], axis=0), axis=1) / 2
    tiles = np.square(detail).reshape(rows, TILE, -1).mean(axis=1).reshape(rows, cols, TILE).mean(axis=2)
    return quantile(tiles, 0.15) ** 0.5 / (float(image.std()) + 1e-3)
