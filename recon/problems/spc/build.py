"""A single-pixel camera's readings as a well-conditioned problem."""

import numpy as np

from scenes.errors import InputError
from simcam.operators import Operator, squared_norm
from simcam.spc.acquisition import CameraAcquisition

from ..problem import Problem
from .calibration import calibrate
from .conditioning import condition, noise_weights
from .noise import noise_floor

UNSEEN = 1e-6  # a flat image that gives this share of a typical response is not being measured


def camera_problem(acquisition: CameraAcquisition) -> Problem:
    """Calibrate the readings, weight them by their noise, and scale them."""
    patterns, calibrated = acquisition.patterns, calibrate(acquisition)
    weights, noise = noise_weights(calibrated)
    if (balance := patterns.balance()) is not None:
        weights *= balance
    displayed = patterns.signed_operator() if calibrated.signed else patterns.operator()
    operator, data = condition(displayed, calibrated, weights, patterns.groups())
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
    notes = calibrated.notes
    if noise is None and calibrated.usable.all():
        noise = noise_floor(displayed, calibrated.values - level * displayed.forward(ones).astype(float))
        if noise is not None:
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
    )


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
