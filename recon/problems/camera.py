"""A single-pixel camera's readings as a well-conditioned problem."""

import numpy as np

from scenes.errors import InputError
from simcam.operators import Centred, Operator, squared_norm
from simcam.spc.acquisition import CameraAcquisition

from .problem import Problem

UNSEEN = 1e-6  # a flat image that gives this share of a typical response is not being measured


def camera_problem(acquisition: CameraAcquisition) -> Problem:
    """Remove the offset and the patterns' common mean, and scale the readings."""
    gain = acquisition.gain or 1.0
    readings = (acquisition.readings.astype(float) - (acquisition.offset or 0.0)) / gain
    noise = None if acquisition.noise is None else acquisition.noise / abs(gain)
    if acquisition.complementary:
        operator, data = acquisition.patterns.signed_operator(), readings[::2] - readings[1::2]
        noise = _noise_from_pairs(readings) if noise is None else noise * 2**0.5
    else:
        operator = _centred(acquisition.patterns.operator(), acquisition.offset is not None)
        data = operator.condition(readings)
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
        coverage=min(1.0, acquisition.ratio),
        focus=focus,
        nonnegative=level_seen and acquisition.gain is not None,
        notes=() if level_seen else (unseen,),
    )


def _centred(displayed: Operator, offset_known: bool) -> Centred:
    """0/1 patterns share a mean that gives one huge singular value and would stall any gradient method.

    Subtracting the mean reading removes it, and an unknown offset too. Where the offset is known, the
    mean is information, so it is only scaled down to the size of the other singular values.
    """
    centred = Centred(displayed)
    if not offset_known:
        return centred
    count = displayed.data_shape[0]
    mean_gain = (squared_norm(displayed.adjoint(np.ones(count))) / count) ** 0.5
    return Centred(displayed, centred.norm / mean_gain if 0 < centred.norm < mean_gain else 1.0)


def _noise_from_pairs(readings: np.ndarray) -> float:
    """A pair sums to the total light, so the sums scatter by noise alone, as much as the differences do.

    Comparing neighbours keeps slow drift out of the estimate.
    """
    steps = np.diff(readings[::2] + readings[1::2])
    return float(np.sqrt(np.mean(steps**2) / 2)) if steps.size else 0.0


def _focus(operator: Operator) -> float:
    """The share of a smooth stand-in image's energy that the normalised operator passes."""
    orders = np.arange(4)
    down, across = (
        np.cos(np.pi * np.outer(orders, np.arange(n) + 0.5) / n) for n in operator.image_shape[1:]
    )
    probe = np.einsum(
        "ir,ic->rc", down, np.einsum("ij,jc->ic", 1 / (orders[:, None] + orders).clip(1), across)
    )
    probe -= probe.mean()
    if probe.size == 1:
        return 1.0
    least = 0.01 * operator.data_shape[0] / probe.size  # for patterns that are blind to smooth images
    return max(squared_norm(operator.forward(probe[None])) / (squared_norm(probe) * operator.norm**2), least)
