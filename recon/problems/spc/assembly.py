"""Calibrated values, of one image or of several, as a well-conditioned problem."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from scenes.errors import InputError
from simcam.operators import Operator, squared_norm, stacked
from simcam.runtime.threads import map_in_order
from simcam.spc.acquisition import CameraAcquisition

from ..problem import Problem
from .calibration import CLEAR, Calibrated
from .conditioning import condition, noise_weights
from .noise import noise_ceiling, noise_floor, unexplained_share

UNSEEN = 1e-6  # a flat image that gives this share of a typical response is not being measured
SLIGHT = 0.005  # of the contrast: less noise than this changes no image, whatever its cause
FINE_DETAIL = 0.1  # of the contrast: the finest detail of most clean photographs is weaker than this
REFUTED = 0.6  # the ceiling is within a third of the true noise on the smallest images that have one
BLACK = 1e-3  # of white
ORDER = (
    "check the order of the readings and of the patterns "
    "(simcam import --patterns hadamard tries the usual orders)"
)
FLOATING = "the patterns do not measure the mean brightness, so the darkest pixel was set to zero"


class _Image(NamedTuple):
    """One image's measurements. `flat` is those of an image of ones, whose `level` may be unknown.

    It is `seen` if the values measure it, and may otherwise be known from the pair sums.
    """

    calibrated: Calibrated
    displayed: Operator
    operator: Operator
    data: np.ndarray
    flat: np.ndarray
    level: float | None
    seen: bool
    noise: float | None

    @property
    def varying(self) -> np.ndarray:
        return self.data - (self.level or 0.0) * self.flat


def assemble(
    acquisition: CameraAcquisition | None,
    parts: Sequence[Calibrated],
    channels: int = 1,
    *,
    drifting: bool = False,
) -> Problem:
    """Weight the values by their noise, and scale them. `parts` run over frames, and then channels.

    Without an `acquisition` they are combinations of channels, whose images may have any sign.
    """
    images = map_in_order(lambda index: _condition(parts[index], drifting), len(parts))
    operator, one = stacked([image.operator for image in images]), images[len(images) // 2]
    notes = tuple(dict.fromkeys(note for part in parts for note in part.notes))
    if drifting:
        notes += ("the readings drift over the run; a smooth drift was fitted with the image and removed",)
    data, levels = (
        np.concatenate([image.data for image in images]),
        np.array([image.level or 0.0 for image in images]),
    )
    if acquisition and _is_reversed(acquisition, images[0]):
        data, levels = -data, -levels
        notes += ("the scene came out negative, which light cannot be, so the readings' sign was reversed",)

    focus, pixels = _focus(one.operator), np.prod(operator.image_shape)
    contrast = (
        sum(squared_norm(image.varying) for image in images) / (focus * pixels)
    ) ** 0.5 / operator.norm
    scale = float(max(contrast, 1e-3 * np.abs(levels).max())) or 1.0
    noise, estimated, note = _noise(one, scale)
    if noise and one.noise and len(images) > 1:
        noise *= float(np.sqrt(np.mean([(image.noise or one.noise) ** 2 for image in images]))) / one.noise
    floating = any(image.level is None for image in images)
    unseen = np.array([not image.seen for image in images])
    if floating and not unseen.all():
        levels[unseen] = np.median(levels[~unseen])

    def finish(planes: np.ndarray) -> np.ndarray:
        planes = planes * np.float32(scale)
        if len(planes) > 1:
            planes[unseen] += (levels[unseen] - planes[unseen].mean(axis=(1, 2)))[:, None, None]
        image = planes if len(planes) > 1 else planes[0]
        return image - image.min() if floating else image

    usable = float(np.mean([part.usable.mean() for part in parts]))
    return Problem(
        operator=operator,
        data=(data / scale).astype(np.float32),
        start=np.ones(operator.image_shape, np.float32) * (levels / scale).astype(np.float32)[:, None, None],
        finish=finish,
        noise=None if noise is None else noise / (scale * operator.norm),
        coverage=min(1.0, usable * one.calibrated.patterns.n_measurements / one.calibrated.patterns.n_pixels),
        focus=focus,
        nonnegative=not floating and acquisition is not None and acquisition.gain is not None,
        notes=notes + note + (FLOATING,) * floating,
        frames=len(parts) // channels,
        channels=channels,
        floating=floating,
        black=BLACK if acquisition and acquisition.gain else 0.0,
        maybe_clean=estimated and (noise or 0) < FINE_DETAIL * scale * operator.norm,
        causes=ORDER,
        misfit=next(filter(None, (part.misfit for part in parts)), None),
    )


def _condition(calibrated: Calibrated, drifting: bool) -> _Image:
    patterns = calibrated.patterns
    if not calibrated.usable.any():
        raise InputError("every measurement of an image is clipped; lower the light or the amplifier's gain")
    weights, noise = noise_weights(calibrated)
    if (balance := patterns.balance()) is not None:
        weights *= balance
    displayed = patterns.signed_operator() if calibrated.signed else patterns.operator()
    operator, data = condition(displayed, calibrated, weights, patterns.groups(), drifting)
    if operator.norm == 0:
        raise InputError(
            "these readings say nothing about the scene, since the patterns do not differ or are dark; "
            "measure more patterns, or give the offset"
        )
    flat = operator.forward(np.ones(operator.image_shape, np.float32)).astype(float)
    seen = squared_norm(flat) > UNSEEN * operator.norm**2 * flat.size
    level = float((flat * data).sum()) / squared_norm(flat) if seen else None
    if not seen and calibrated.light is not None:
        level = float(calibrated.light.mean()) / patterns.n_pixels
    return _Image(calibrated, displayed, operator, data, flat, level, seen, noise)


def _noise(image: _Image, scale: float) -> tuple[float | None, bool, tuple[str, ...]]:
    """Test the noise that calibration found against the values, and say if it is now only an estimate."""
    calibrated, claimed = image.calibrated, image.noise

    def ceiling() -> float:
        return noise_ceiling(image.operator, image.varying / scale) * scale

    if claimed is None:
        flat = image.displayed.forward(np.ones(image.displayed.image_shape, np.float32)).astype(float)
        floor = (
            noise_floor(image.displayed, calibrated.values - (image.level or 0.0) * flat)
            if calibrated.usable.all()
            else None
        )
        if floor is None:
            return None, False, ()
        return (
            min(floor, ceiling()),
            True,
            ("the noise level is unknown, so it was estimated from the finest patterns",),
        )
    if calibrated.sums is None or claimed <= SLIGHT * scale * image.operator.norm:
        return claimed, False, ()
    noise = claimed * unexplained_share(calibrated.patterns, calibrated.sums) ** 0.5
    if refuted := (most := ceiling()) < REFUTED * noise:
        noise = most
    note = (
        "the pair sums scatter far more than the differences do; "
        "that scatter cancels in a pair, so it was not counted as noise"
    )
    return noise, refuted, (note,) * (noise < claimed / 2)


def _is_reversed(acquisition: CameraAcquisition, image: _Image) -> bool:
    """Whether pairs of frames, which can only be of real light, give a mean that is clearly below zero."""
    if not acquisition.complementary or acquisition.gain is not None or acquisition.roles is not None:
        return False
    return (
        image.noise is not None
        and -(image.level or 0) * squared_norm(image.flat) ** 0.5 > CLEAR * image.noise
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
