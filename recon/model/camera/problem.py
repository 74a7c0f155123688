"""Calibrated values, of one image or of several, as a well-conditioned problem."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from scenes.errors import InputError
from simcam.operators import Operator, squared_norm, stacked
from simcam.runtime.threads import map_over

from ...solvers import Monitor, least_squares
from ..forward import Posed
from ..problem import QUIETER, Problem, mean_level
from ..statistics import quantile
from .conditioning import EVEN, PatternModel, conditioned, noise_weights, pattern_model
from .counts import AS_COUNTS
from .hidden_offset import with_smoothest_offset
from .noise import expected_power
from .values import Calibrated
from .whitening import grainy_stack, whitening

WELL_SEEN = 0.1  # of the strongest response: an all-on pattern or a known offset gives a flat image more
LOW_PASS = 0.8  # random patterns stay below this even when they are complete
PEAKED = 6.0  # the kurtosis of a smooth image's values; random patterns give 3
CHARTS = (0.02, 0.02), (0.05, 0.005)  # a share of the values, and the energy that a chart has in the others
AGREES = 4.0  # standard errors
BLACK = 1e-3  # of white
RETURN_STEPS, RETURN_TOLERANCE = 30, 1e-3
CANCELS = (
    "the pair sums scatter far more than the differences do; "
    "that scatter cancels in a pair, so it was not counted as noise"
)
FLOATING = "the patterns do not measure the mean brightness, so the darkest pixel was set to zero"


@dataclass(frozen=True, eq=False, kw_only=True)
class CameraProblem(Problem):
    """x is the image over `scale`.

    Attributes:
        usable: false for each value that was left out.
        levels: the mean of each image whose values do not measure it, and NaN for the others.
        lights: the mean light in each image's frames, where the dark level is known.
        black: a finished image below this is simply dark. Zero where the units are unknown.
        step: between whole-number values, if it is so coarse that most of them are equal, and else 0.
        is_ordered: whether a few of the patterns hold most of a smooth image, as random ones never do.
        sees_mean: whether the values measure the mean brightness about as well as anything else.
    """

    models: list[PatternModel]
    scale: float
    usable: np.ndarray
    levels: np.ndarray
    lights: list[float | None]
    black: float
    is_ordered: bool
    sees_mean: bool
    step: float
    conditioners: list[Callable[[np.ndarray], np.ndarray]]

    def conditioned(self, values: np.ndarray) -> np.ndarray:
        """Turn calibrated values, or a change in them, into the units and weighting of the data."""
        parts = zip(self.conditioners, np.split(values, len(self.conditioners)), strict=True)
        return np.concatenate([condition(part) for condition, part in parts]) / self.scale

    @property
    def is_low_pass(self) -> bool:
        """Whether the patterns measure the coarse image directly, so that it takes up nearly any error."""
        return self.is_ordered or self.low_pass > LOW_PASS

    @property
    def is_like_fringes(self) -> bool:
        """Under those and cropped Hadamard patterns, a scene's shape shows in the order of its values."""
        return self.is_ordered and self.low_pass <= LOW_PASS

    @property
    def hides_artefacts(self) -> bool:
        """Single Hadamard frames all light one pixel, which shows only in their scaled-down mean."""
        model = self.models[0]
        return self.coverage == self.frames == 1 and self.is_ordered and not (model.signed or model.centred)

    @cached_property
    def spans_image(self) -> bool:
        return self.models[0].patterns.spans_image

    @property
    def shows_error(self) -> bool:
        return self.spans_image and self.evenness > EVEN

    @cached_property
    def is_chart(self) -> bool:
        """Whether the scene is just a few of the patterns. Those then stand out in every way, and rightly."""
        if self.step or (self.coverage == 1 and not self.spans_image):
            return True  # every scene is, once rounding has removed the other patterns, or under a raster
        squares = np.square(self.varying, dtype=float)
        return self.is_ordered and any(  # no scene resembles a random pattern
            squares[squares <= quantile(squares, 1 - few)].sum() < rest * squares.sum()
            for few, rest in CHARTS
        )

    @cached_property
    def expected_power(self) -> np.ndarray:
        """Each value's typical response to a photograph and its mean, up to one factor."""
        return expected_power(self.operator) + self.operator.forward(np.ones_like(self.start)) ** 2

    def finish(self, planes: np.ndarray) -> np.ndarray:
        images = _levelled(self.levels, self.floating, planes * np.float32(self.scale))
        return images if len(images) > 1 else images[0]

    def posed(self) -> Posed:
        ends = np.cumsum([len(model.patterns) for model in self.models[:-1]], dtype=int)
        noise = None if self.noise is None else self.noise * self.operator.norm * self.scale
        data = np.split(self.data * np.float32(self.scale), ends)
        return Posed([*self.models], data, noise, partial(_levelled, self.levels, self.floating))

    def restored(self, planes: np.ndarray, residual: np.ndarray, noise: float) -> np.ndarray:
        """The share that is returned is the residual's Wiener gain."""
        operator, left = self.operator, squared_norm(residual)
        share = 1 - (noise * operator.norm) ** 2 * residual.size / left if left else 0.0
        if share <= 0:
            return self.finish(planes)
        step = operator.adjoint(residual)
        response = squared_norm(step) / left
        if noise != self.noise or response > EVEN * operator.norm**2:
            planes = planes + np.float32(share / operator.norm**2) * step
        else:  # the operator passes some directions weakly, and each has a Wiener gain of its own
            monitor = Monitor(RETURN_TOLERANCE, RETURN_STEPS)
            planes = least_squares(operator, self.data, planes, monitor, response * (1 - share) / share)
        return self.finish(planes.clip(min=0) if self.nonnegative else planes)

    def completed(self, planes: np.ndarray) -> np.ndarray:
        model = self.models[0]
        return with_smoothest_offset(model, planes) if model.centred and self.coverage == 1 else planes

    def flat_from_all_light(self, image: int) -> np.ndarray:
        """Every frame measures the brightness, where the values may have only one pattern for it.

        Stray light that the offset leaves out would add to the frames, so differences of pairs must agree.
        """
        (operator, planes), model, light = self.operator.blocks[image], self.models[image], self.lights[image]
        if light is None:
            return self.flat[planes]
        beam = np.broadcast_to(1.0 if model.optics.beam is None else model.optics.beam, model.image_shape)
        white = np.mean(model.patterns.light(beam.reshape(model.patterns.shape))[: 1 + model.signed])
        flat = np.full(model.image_shape, light / (white * self.scale) if white > 0 else 0, np.float32)
        moved = squared_norm(operator.forward(flat - self.flat[planes])) ** 0.5
        is_stray = model.signed and moved > AGREES * (self.noise or 0.0) * self.operator.norm
        return self.flat[planes] if is_stray else flat

    def as_bright_as(self, image: int, planes: np.ndarray, other: np.ndarray) -> np.ndarray:
        """Make one image's planes send as much light as `other`. Black stays black."""
        beam = self.models[image].optics.beam
        own, wanted = (
            np.average(each, weights=None if beam is None else beam + 0 * each) for each in (planes, other)
        )
        return planes * (wanted / own) if self.nonnegative and own > 0 else planes + (wanted - own)

    def like_noise(self, image: int, values: np.ndarray) -> np.ndarray:
        return self.conditioners[image](values).astype(np.float32)

    def gains(self) -> np.ndarray:
        return np.where(self.usable, 1 / self.scale, np.nan)

    def is_black(self, planes: np.ndarray) -> bool:
        return bool(np.abs(self.finish(planes)).max() < self.black)


def _levelled(levels: np.ndarray, floating: bool, planes: np.ndarray) -> np.ndarray:
    """Give images, in place, the mean brightness that their values do not measure."""
    images, unseen = planes.reshape(-1, *planes.shape[-2:]), ~np.isnan(levels)
    if len(levels) > 1:
        whole = images.reshape(len(levels), -1)
        whole[unseen] += (levels[unseen] - whole[unseen].mean(axis=1))[:, None]
    return images - images.min() if floating else images


class _Image(NamedTuple):
    """One image's measurements. `flat` is those of an image of ones, whose `level` may be unknown.

    It is `seen` if the values measure it, and may otherwise be known from the pair sums.
    """

    calibrated: Calibrated
    model: PatternModel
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


def camera_problem(parts: Sequence[Calibrated], channels: int = 1, *, has_units: bool) -> CameraProblem:
    """Weight the values by their noise, and scale them. `parts` run over frames, and then detectors.

    With `has_units` the images are of real light, in the scene's units.
    """
    images = map_over(partial(_condition, is_alone=len(parts) == 1), parts)
    operator, one = stacked([image.operator for image in images]), images[len(images) // 2]
    data, levels = (
        np.concatenate([image.data for image in images]),
        np.array([image.level or 0.0 for image in images]),
    )

    (low_pass, is_ordered), pixels = _low_pass(one.operator), np.prod(operator.image_shape)
    contrast = (
        sum(squared_norm(image.varying) for image in images) / (low_pass * pixels)
    ) ** 0.5 / operator.norm
    scale = float(max(contrast, 1e-3 * np.abs(levels).max())) or 1.0
    noise = one.noise and float(np.sqrt(np.mean([(image.noise or one.noise) ** 2 for image in images])))
    floating = any(image.level is None for image in images)
    unseen = np.array([not image.seen for image in images])
    if floating and not unseen.all():
        levels[unseen] = np.median(levels[~unseen])

    usable, colours = float(np.mean([part.usable.mean() for part in parts])), parts[0].colours
    counts = one.calibrated.counts
    is_guess = bool(counts and counts.are_in_doubt)
    return CameraProblem(
        operator=operator,
        data=(data / scale).astype(np.float32),
        start=np.ones(operator.image_shape, np.float32)
        * (levels / scale).astype(np.float32).repeat(colours)[:, None, None],
        noise=None if noise is None or is_guess else noise / (scale * operator.norm),
        scatter=(one.calibrated.sum_variance or 0) ** 0.5 / (scale * operator.norm),
        if_quieter=CANCELS if one.calibrated.sums is not None else QUIETER,
        counted=(AS_COUNTS,) * (not counts.are_stated) if counts else None,
        guessed_noise=(noise or 0.0) / (scale * operator.norm) * is_guess,
        lights=[part.mean_light for part in parts],
        coverage=min(1.0, usable * one.calibrated.patterns.n_measurements / one.calibrated.patterns.n_pixels),
        low_pass=low_pass,
        is_ordered=is_ordered,
        nonnegative=not floating and has_units,
        notes=(FLOATING,) * floating,
        frames=len(parts) // channels,
        channels=channels * colours,
        floating=floating,
        black=BLACK if has_units else 0.0,
        models=[image.model for image in images],
        scale=scale,
        step=_step(one.calibrated.values) / scale,
        sees_mean=not floating
        and squared_norm(one.flat) > WELL_SEEN * int(pixels) / len(images) * operator.norm**2,
        conditioners=[partial(conditioned, image.operator, image.displayed) for image in images],
        usable=np.concatenate([part.usable for part in parts]),
        levels=np.where(unseen, levels, np.nan),
    )


def _step(values: np.ndarray) -> float:
    sizes = np.abs(values - quantile(values, 0.5))
    return float(sizes[sizes > 0].min()) if sizes.any() and not quantile(sizes, 0.5) else 0.0


def _condition(calibrated: Calibrated, is_alone: bool) -> _Image:
    patterns = calibrated.patterns
    if not calibrated.usable.any():
        raise InputError("every measurement of an image is clipped; lower the light or the amplifier's gain")
    weights, noise = noise_weights(calibrated)
    model, displayed = pattern_model(calibrated, weights)
    operator = model.around(displayed)
    data = conditioned(operator, displayed, calibrated.values)
    stack = grainy_stack(patterns) if is_alone else None
    if (
        stack is not None
        and not _low_pass(operator)[1]
        and (matrix := whitening(stack, data, noise)) is not None
    ):
        model, noise = (
            model._replace(whitening=matrix),
            noise and noise * (squared_norm(matrix) / len(matrix)) ** 0.5,
        )
        operator = model.around(displayed)
        data = conditioned(operator, displayed, calibrated.values)
    if operator.norm == 0:
        raise InputError(
            "these readings say nothing about the scene, since the patterns do not differ or are dark; "
            "measure more patterns, or give the offset"
        )
    flat = operator.forward(np.ones(operator.image_shape, np.float32)).astype(float)
    level = mean_level(flat, data, operator.norm)
    seen = level is not None
    if not seen and calibrated.light is not None:
        beam = 1.0 if calibrated.optics.beam is None else float(calibrated.optics.beam.mean())
        level = float(calibrated.light.mean()) / (beam * patterns.n_pixels)
    return _Image(calibrated, model, displayed, operator, data, flat, level, seen, noise)


def _low_pass(operator: Operator) -> tuple[float, bool]:
    """The share of a smooth image's energy that the normalised operator passes, and if few values hold it."""
    orders = np.arange(4)
    down, across = (
        np.cos(np.pi * np.outer(orders, np.arange(n) + 0.5) / n) for n in operator.image_shape[1:]
    )
    probe = down.T @ (1 / (orders[:, None] + orders).clip(1)) @ across
    probe -= probe.mean()
    if probe.size == 1:
        return 1.0, False
    probe = np.broadcast_to(probe, operator.image_shape)
    power = np.square(operator.forward(probe), dtype=float)
    least = 0.01 * operator.data_shape[0] / probe.size  # for patterns that are blind to smooth images
    share = float(power.sum()) / (squared_norm(probe) * operator.norm**2)
    return max(share, least), bool(np.mean(power**2) > PEAKED * power.mean() ** 2)
