"""A single-pixel camera's readings as a well-conditioned problem."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from scenes.errors import InputError
from simcam.operators import Operator, squared_norm
from simcam.spc.acquisition import CameraAcquisition

from ..problem import Problem, Rival
from .calibration import CLEAR, Calibrated, calibrate
from .conditioning import condition, noise_weights
from .drift import shows_drift
from .noise import noise_ceiling, noise_floor, unexplained_share
from .slips import Alignment, pair_alignment, pairs_slip, uniform_shift

UNSEEN = 1e-6  # a flat image that gives this share of a typical response is not being measured
SLIGHT = 0.005  # of the contrast: less noise than this changes no image, whatever its cause
FINE_DETAIL = 0.1  # of the contrast: the finest detail of most clean photographs is weaker than this
REFUTED = 0.6  # the ceiling is within a third of the true noise on the smallest images that have one
ORDER = "check the order of the readings and of the patterns"
PAIRS_SLIP = "the pair sums show that the readings slip against the frames by one"


def camera_problem(acquisition: CameraAcquisition) -> Problem:
    """Calibrate the readings, and offer other readings of them where the evidence leaves room."""
    calibrated = calibrate(acquisition)
    slipped = (
        calibrated.sums is not None
        and acquisition.roles is None
        and pairs_slip(acquisition.readings.astype(float))
    )

    def realigned(alignment: Alignment, warning: str) -> Problem:
        return replace(_problem(acquisition, calibrate(acquisition, alignment)), misfit=warning)

    def rivals(residual: np.ndarray, suspect: bool) -> Iterator[Rival]:
        if slipped:
            for shift, fault in ((1, "an extra"), (-1, "a lost")):
                alignment = pair_alignment(acquisition.readings.astype(float), acquisition.sequence, shift)
                yield partial(
                    realigned, alignment, f"{PAIRS_SLIP}; the image assumes {fault} reading, which fits best"
                )
        elif suspect and acquisition.roles is None:
            for shift in (2, -2) if acquisition.complementary else (1, -1, 2, -2):
                warning = f"the readings fit the patterns only when shifted by {shift:+d}, so the image assumes that; {ORDER}"
                yield partial(realigned, uniform_shift(len(acquisition.readings), shift), warning)
        alone = not (calibrated.signed or calibrated.source_followed) and calibrated.patterns.groups() is None
        if alone and shows_drift(residual):
            yield partial(_problem, acquisition, calibrated, drifting=True)

    problem = _problem(acquisition, calibrated)
    return replace(problem, rivals=rivals, misfit=problem.misfit or (PAIRS_SLIP if slipped else None))


def _problem(acquisition: CameraAcquisition, calibrated: Calibrated, drifting: bool = False) -> Problem:
    """Weight the values by their noise, and scale them."""
    patterns, notes = calibrated.patterns, calibrated.notes
    weights, noise = noise_weights(calibrated)
    if (balance := patterns.balance()) is not None:
        weights *= balance
    displayed = patterns.signed_operator() if calibrated.signed else patterns.operator()
    operator, data = condition(displayed, calibrated, weights, patterns.groups(), drifting)
    if drifting:
        notes += ("the readings drift over the run; a smooth drift was fitted with the image and removed",)
    if operator.norm == 0:
        raise InputError(
            "these readings say nothing about the scene, since the patterns do not differ or are dark; "
            "measure more patterns, or give the offset"
        )

    ones = np.ones(operator.image_shape, np.float32)
    flat = operator.forward(ones).astype(float)
    level_seen = squared_norm(flat) > UNSEEN * operator.norm**2 * flat.size
    level = float((flat * data).sum()) / squared_norm(flat) if level_seen else 0.0
    focus = _focus(operator)
    contrast = (squared_norm(data - level * flat) / (focus * ones.size)) ** 0.5 / operator.norm
    scale = max(contrast, 1e-3 * abs(level)) or 1.0
    if level < 0 and _reversed(acquisition, level, flat, noise):
        data, level = -data, -level
        notes += ("the scene came out negative, which light cannot be, so the readings' sign was reversed",)
    estimated = False
    if noise and calibrated.sums is not None and noise > SLIGHT * scale * operator.norm:
        claimed, noise = noise, noise * unexplained_share(patterns, calibrated.sums) ** 0.5
        if (ceiling := noise_ceiling(operator, (data - level * flat) / scale) * scale) < REFUTED * noise:
            noise, estimated = ceiling, True
        if noise < claimed / 2:
            notes += (
                f"the pair sums scatter {claimed / max(noise, 1e-3 * claimed):.0f} times as much as the differences can, "
                "so most of that scatter cancels in a pair and was not counted as noise",
            )
    if noise is None and calibrated.usable.all():
        noise = noise_floor(displayed, calibrated.values - level * displayed.forward(ones).astype(float))
        if estimated := noise is not None:
            noise = min(noise, noise_ceiling(operator, (data - level * flat) / scale) * scale)
            notes += ("the noise level is unknown, so it was estimated from the finest patterns",)

    def finish(planes: np.ndarray) -> np.ndarray:
        image = planes[0] * np.float32(scale)
        return image if level_seen else image - image.min()

    unseen = "the patterns do not measure the mean brightness, so the darkest pixel was set to zero"
    return Problem(
        operator=operator,
        data=(data / scale).astype(np.float32),
        start=ones * np.float32(level / scale),
        finish=finish,
        noise=None if noise is None else noise / (scale * operator.norm),
        coverage=min(1.0, acquisition.ratio * float(calibrated.usable.mean())),
        focus=focus,
        nonnegative=level_seen and acquisition.gain is not None,
        notes=notes if level_seen else (*notes, unseen),
        misfit=calibrated.misfit,
        maybe_clean=estimated and (noise or 0) < FINE_DETAIL * scale * operator.norm,
        causes=ORDER,
    )


def _reversed(acquisition: CameraAcquisition, level: float, flat: np.ndarray, noise: float | None) -> bool:
    """Whether pairs of frames, which can only be of real light, give a mean that is clearly below zero."""
    clear = noise is not None and -level * squared_norm(flat) ** 0.5 > CLEAR * noise
    return clear and acquisition.complementary and acquisition.gain is None and acquisition.roles is None


def _focus(operator: Operator) -> float:
    """The share of a smooth stand-in image's energy that the normalised operator passes."""
    orders = np.arange(4)
    down, across = (
        np.cos(np.pi * np.outer(orders, np.arange(n) + 0.5) / n) for n in operator.image_shape[1:]
    )
    probe = down.T @ (1 / (orders[:, None] + orders).clip(1)) @ across
    probe -= probe.mean()
    if probe.size == 1:
        return 1.0
    least = 0.01 * operator.data_shape[0] / probe.size  # for patterns that are blind to smooth images
    return max(squared_norm(operator.forward(probe[None])) / (squared_norm(probe) * operator.norm**2), least)
