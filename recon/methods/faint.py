"""Images whose data hold more noise than signal.

Some noise always resembles a prior's idea of structure, and here that would outweigh the scene itself. So
such an image starts from the most probable smooth one, and keeps only as much more as the data vouch for.
"""

from dataclasses import replace

import numpy as np

from simcam.operators import Operator, squared_norm

from ..model.camera.problem import CameraProblem
from ..model.problem import Problem
from .choice import Choice

ORDERS = 12  # of the cosines along each side; finer ones are seldom above the noise in so faint an image
SURE_ENOUGH = 7.0  # twice the log of a likelihood ratio, which noise alone reaches in about 1 run in 200
ROUGH = 1.5  # one probe of a solve that stops early may miss a third of its degrees of freedom
PLAIN = 20.0  # with more, the scene is plain to see, and the solve's own image is better
PROBE = 0.5  # of the noise
NOTE = "there is more noise than signal, so the image keeps only the structure that stands above the noise"


def is_faint(problem: Problem) -> bool:
    """A film has its other frames to go by."""
    is_still = isinstance(problem, CameraProblem) and problem.frames == 1
    return is_still and problem.spread**2 < 2 * (problem.noise or 0.0) ** 2


def tempered(choice: Choice, planes: np.ndarray) -> np.ndarray:
    """Of the `planes` that a choice gave. Too low a level would let noise pass, so its search has a say."""
    problem = choice.problem
    assert isinstance(problem, CameraProblem) and problem.noise
    level = max(problem.noise, choice.shown_noise)
    # The search's small probe seldom carries a coefficient over a threshold, and so misses what was selected.
    probe = problem.random_noise(np.random.default_rng(0), PROBE * level)
    twins = choice.solve(replace(problem, data=problem.data + probe), choice.weight)
    noise, out = level * problem.operator.norm, np.empty_like(planes)
    for index, ((operator, own), data) in enumerate(
        zip(problem.operator.blocks, problem.by_image(problem.data), strict=True)
    ):
        flat, solved, twin = problem.flat_from_all_light(index), planes[own], twins[own]
        if problem.spans_image or problem.coverage == 1:  # all the light is then seen, and a prior pulls it
            solved, twin = (problem.as_bright_as(index, each, flat) for each in (solved, twin))
        most = float(flat.mean()) if problem.nonnegative else np.inf  # or the image would be negative
        smooth, smooth_fits, evidence = _smooth(operator, data - operator.forward(flat), noise, most)
        smooth += flat
        # Stein's estimate of the risk is a parabola along the step from the one image to the other.
        step = operator.forward(solved - smooth).astype(float)
        fitted = operator.forward(twin - solved) @ problem.by_image(probe)[index] / PROBE**2
        length, more_fitted = squared_norm(step), max(fitted - noise**2 * smooth_fits, 0.0)
        # The solve took the best of so many steps, and the probe errs as much again as the noise does.
        luck = noise * (4 * np.log(data.size) * length) ** 0.5
        gain = step @ (data - operator.forward(smooth)) - ROUGH * more_fitted - luck
        careful = smooth + np.clip(gain / (length or 1), 0, 1) * (solved - smooth)
        # A basis that selects single coefficients fits bright counts exactly, however plain the scene is.
        is_refuted = choice.method.selects and gain + luck < 0
        out[own] = careful + _believed(evidence, PLAIN) * (not is_refuted) * (planes[own] - careful)
    return out.clip(min=0) if problem.nonnegative else out


def _believed(evidence: float, least: float) -> float:
    """A share that rises from 0, with no jump that a little noise could set off."""
    return 1 - (least / max(evidence, least)) ** 2


def _smooth(
    operator: Operator, data: np.ndarray, noise: float, most: float
) -> tuple[np.ndarray, float, float]:
    """The posterior mean, its degrees of freedom, and its evidence over a flat image.

    The scene's amplitudes fall as one over the frequency. Its contrast is the likeliest one up to the `most`,
    and fades as the evidence for any does.
    """
    colours, *sides = operator.image_shape
    orders = [np.arange(min(side, max(1, round(ORDERS * side / np.prod(sides) ** 0.5)))) for side in sides]
    down, across = (
        np.cos(np.pi * np.outer(each, np.arange(side) + 0.5) / side) * np.where(each, 1, 0.5**0.5)[:, None]
        for each, side in zip(orders, sides, strict=True)
    )
    frequencies = np.hypot(orders[0][:, None] / sides[0], orders[1] / sides[1]) * max(sides)
    sizes = np.tile(1 / frequencies.clip(min=1), (colours, 1, 1))
    sizes[:, 0, 0] = colours > 1  # the brightness is known, but not the tint

    def image(amounts: np.ndarray) -> np.ndarray:
        return (down.T @ (sizes * amounts.reshape(sizes.shape)) @ across).astype(np.float32)

    def amounts_in(planes: np.ndarray) -> np.ndarray:
        return (sizes * (down @ planes @ across.T)).ravel()

    powers, vectors = np.linalg.eigh(
        [amounts_in(operator.normal(image(each))) for each in np.eye(sizes.size)]
    )
    seen = powers > 1e-6 * powers[-1]
    powers, vectors = powers[seen], vectors[:, seen]
    if not powers.size:
        return image(0 * sizes), 0.0, 0.0
    found = amounts_in(operator.adjoint(data)) @ vectors
    largest = 4 * colours * most**2 / squared_norm(sizes) * powers[-1] / noise**2
    ratios = (
        np.geomspace(1e-2, 1e6, 81).clip(max=largest)[:, None] * powers / powers[-1]
    )  # of signal to noise
    evidence = (found**2 / (powers * noise**2) * ratios / (1 + ratios) - np.log1p(ratios)).sum(axis=1)
    best = ratios[evidence.argmax()]
    gains = best / (1 + best) * _believed(evidence.max(), SURE_ENOUGH)
    return image(vectors @ (found / powers * gains)), float(gains.sum()), float(evidence.max())
