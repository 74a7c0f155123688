"""The test of fit: whether what a model leaves looks like noise, whatever the cause might be."""

from collections.abc import Iterator

import numpy as np

from simcam.operators import squared_norm

from ..model.fit import GROSS, Evidence, Fit
from ..model.model import Model
from ..model.problem import FEWEST_MEASUREMENTS
from ..model.statistics import quantile
from ..results.residuals import Diagnosis, Residuals
from .limits import LUCK
from .signs import Sign

# Beyond their noise, sound scans leave up to 2.5 times that noise. Clean ones leave up to 6 % of the signal,
# however little noise they have.
TIMES_THE_NOISE, SLIGHT = 3.0, 0.07
PULLED = 0.2  # the same for a camera, where random patterns hide what is only the prior's pull
TILE = 4
DROWNED = (
    "noise drowns the signal, so the image shows little but noise",
    "measure for longer, with more light or signal, or with fewer pixels",
)


def diagnose_data(model: Model) -> Diagnosis:
    """What is wrong with the corrected data themselves, whatever image is made of them.

    The signs come in order of how directly they show a fault, so the first that is too large is given.
    """
    sign = next((each for each in data_signs(model) if each.strength(model.acquisition.kind) >= 1), None)
    return Diagnosis() if sign is None else Diagnosis(str(sign), sign.residuals)


def diagnose_image(model: Model, evidence: Evidence) -> Diagnosis:
    """The sign that goes furthest beyond its limit, if any does."""
    kind, residuals, signs = image_signs(model, evidence)
    too_large = [sign for sign in signs if sign.strength(kind) >= 1]
    if not too_large:
        return Diagnosis(None, residuals)
    sign = max(too_large, key=lambda each: each.strength(kind))
    return Diagnosis(str(sign), sign.residuals or residuals)


def data_signs(model: Model) -> Iterator[Sign]:
    """Only a camera's readings vouch for each other."""
    if model.acquisition.kind == "camera":
        from .readings import reading_signs

        yield from reading_signs(model)


def image_signs(model: Model, evidence: Evidence) -> tuple[str, Residuals, list[Sign]]:
    """The kind of problem, its residual in the order of acquisition, and every sign, however weak."""
    if model.acquisition.kind == "camera":
        from .camera import CHECK, camera_signs

        residuals, signs = camera_signs(model, evidence)
        return "camera", residuals, [*_overall_signs(evidence, CHECK), *signs]
    from . import mri

    residuals, signs = mri.scan_signs(model, evidence)
    signs = mri.blaming_maps([*_overall_signs(evidence, mri.CHECK), *signs], model, evidence.fit)
    return "grid" if model.data.kspace.is_cartesian else "trajectory", residuals, signs


def _overall_signs(evidence: Evidence, advice: str) -> Iterator[Sign]:
    """Those that need no knowledge of the instrument."""
    fit, problem, noise = evidence.fit, evidence.fit.problem, evidence.fit.noise or 0.0
    seen = f"the image leaves {fit.left:.0%} of the signal unexplained"
    yield Sign("excess", _excess(fit), seen, advice)
    is_even = problem.noise is not None and problem.is_even
    if is_even or problem.data.shape[-1] < FEWEST_MEASUREMENTS or problem.is_black(fit.planes):
        return
    unpredicted, remark = LUCK * evidence.unpredicted, f"unless noise drowns it, {advice}"
    size = max(fit.left, noise, unpredicted)
    if unpredicted > fit.left:
        seen = "no image predicts the readings much better than a flat one"
        remark = f"unless the scene is as fine as noise, or noise drowns it, {advice}"
    yield Sign("unexplained", size, *(DROWNED if noise > fit.left / 2 else (seen, remark)))
    seen = "even the smoothest parts of the image look like noise"
    yield Sign("rough", _roughness(fit), seen, f"unless that is the scene's own texture, {advice}")


def _excess(fit: Fit) -> float:
    """The residual's size against a noise level that it cannot inflate."""
    if fit.noise is None:
        return 0.0
    problem, noise = fit.problem, max(fit.noise * fit.problem.noise_share, 1e-30)
    beyond = fit.excess
    if SLIGHT < beyond < GROSS:
        # An image could explain what the prior removed, so the adjoint passes that.
        passed = squared_norm(problem.operator.adjoint(fit.residual)) / squared_norm(fit.residual)
        beyond = max(beyond**2 - passed * (fit.left / problem.operator.norm) ** 2, 0.0) ** 0.5
    least = SLIGHT if problem.is_complex else PULLED
    return min(beyond / least, max(beyond / noise / TIMES_THE_NOISE, min(beyond / noise, beyond / GROSS)))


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
