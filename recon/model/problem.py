"""A linear inverse problem, free of any instrument."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from simcam.operators import Operator, squared_norm, stacked
from simcam.runtime.threads import in_blocks

from ..priors import Series
from .forward import Posed

UNSEEN = 1e-6  # a flat image that gives this share of a typical response is not being measured
QUIETER = (
    "the image predicts the data far more closely than their stated noise allows, so that was not believed"
)
# A stated noise this many times below the data's own is in the wrong units, or of another run.
UNDERSTATED = 10
PLAIN_VIEW = 0.1  # of the mean brightness: an even scene with less noise than this is clearly seen as such
FEWEST_MEASUREMENTS = 48  # with fewer, an eighth is too few to hold out


@dataclass(frozen=True, eq=False, kw_only=True)
class Problem:
    """data ≈ operator · x, in units where the image's contrast is about 1, which frees weights of scale.

    Each instrument's subclass knows the way from x back to an image.

    Attributes:
        operator: the forward map.
        data: the measurements in those units.
        start: the first guess at x.
        noise: the RMS noise of one measurement over the operator's norm, or None if it is unknown.
        coverage: measurements per pixel, at most 1.
        low_pass: the share of a smooth image's energy that the normalised operator passes. It is near 1 for
            coarse-to-fine sampling and near `coverage` for random patterns.
        noise_share: how much of `noise` is the measurements' own. The rest stands for a known misfit.
        scatter: the noise that the data's own repeats suggest, where `noise` was stated instead, or else 0.
        if_quieter: what to tell the user if the data turn out to hold far less than `noise`.
        guessed_noise: where `noise` is unknown, what it would be if the data are photon counts, or else 0.
        counted: if either is the noise of counting photons, any notes on that.
        frames, channels: how many of each x holds, with the channels of a frame together.
        nonnegative: whether x is known to be at least zero.
        floating: whether the measurements leave the mean brightness open.
        notes: what was assumed on the user's behalf.
    """

    operator: Operator
    data: np.ndarray
    start: np.ndarray
    noise: float | None
    coverage: float
    low_pass: float
    noise_share: float = 1.0
    scatter: float = 0.0
    if_quieter: str | None = None
    counted: tuple[str, ...] | None = None
    guessed_noise: float = 0.0
    frames: int = 1
    channels: int = 1
    nonnegative: bool = False
    floating: bool = False
    notes: tuple[str, ...] = ()

    def finish(self, planes: np.ndarray) -> np.ndarray:
        """Turn x into a new image in the data's own units. Several lie along the first axis."""
        return planes.copy()

    def restored(self, planes: np.ndarray, residual: np.ndarray, noise: float) -> np.ndarray:
        """Like `finish`, but with the part of the residual that this much `noise` cannot explain."""
        return self.finish(planes)

    def completed(self, planes: np.ndarray) -> np.ndarray:
        """A least-squares solution, with what a nuisance in the data hid from it put back."""
        return planes

    def with_noise(self, noise: float) -> Self:
        """At another level. The part that is the measurements' own is lowered only if it must be."""
        own = min(noise, (self.noise or 0.0) * self.noise_share) if self.noise_share < 1 else noise
        return replace(self, noise=noise, noise_share=own / noise if noise else 1.0, scatter=0.0)

    def posed(self) -> Posed:
        """The same problem in the data's own units, for a user's solver."""
        raise NotImplementedError

    def is_black(self, planes: np.ndarray) -> bool:
        """Whether the scene is simply dark, which can be told only where its units are known."""
        return False

    def gains(self) -> np.ndarray | float:
        """The factor on each measurement that differs from one model of the same acquisition to another.

        It is NaN for a measurement that this model leaves out.
        """
        return 1.0

    def shots(self) -> np.ndarray:
        """The shot to which each measurement belongs."""
        return np.arange(self.data.shape[-1])

    @property
    def is_complex(self) -> bool:
        return np.iscomplexobj(self.data)

    @property
    def detectors(self) -> int:
        """The parts of a frame's data. Each channel has its own, unless coloured patterns mix them."""
        return len(self.operator.blocks) // self.frames

    @property
    def is_low_pass(self) -> bool:
        """Whether the coarse image is measured directly, so that the finest measurements show the noise."""
        return True

    @property
    def shows_error(self) -> bool:
        """Whether a measurement is as hard to predict as one that was not made.

        It is not if it overlaps others, lies beside them on a line of k-space, or sees just one block.
        """
        return False

    @property
    def is_overdetermined(self) -> bool:
        """Whether there are more measurements than unknowns, as several coils can give."""
        return self.data.size * (1 + self.is_complex) > self.start.size

    @property
    def is_even(self) -> bool:
        """Whether the scene is plainly flat. Its contrast, which is 1 in these units, is then all noise."""
        return bool(PLAIN_VIEW * np.abs(self.start.mean()) > max(self.noise or 0, 1))

    @property
    def hides_artefacts(self) -> bool:
        """Whether a first image has strong artefacts that fit the data, which only the prior can remove."""
        return False

    @property
    def is_volume(self) -> bool:
        """Whether x has an axis of planes before its rows."""
        return self.start.ndim == 4

    @property
    def frames_stand_alone(self) -> bool:
        """Whether each frame's own measurements show its image, with little aliasing."""
        return self.frames == 1

    @property
    def series(self) -> Series:
        return Series(self.frames, self.channels, self.is_complex)

    def residual(self, planes: np.ndarray) -> np.ndarray:
        """The data less what the planes predict."""
        left = self.operator.forward(planes)
        in_blocks(np.subtract, self.data, left, left)
        return left

    def random_noise(self, rng: np.random.Generator, level: float) -> np.ndarray:
        """Fresh noise for the data."""
        parts = 2 if self.is_complex else 1
        values = rng.normal(0, level * self.operator.norm / parts**0.5, parts * self.data.size)
        return values.astype(np.float32).view(self.data.dtype).reshape(self.data.shape)

    def by_image(self, data: np.ndarray) -> list[np.ndarray]:
        """Split anything that has the shape of the data."""
        ends = np.cumsum([part.data_shape[-1] for part, _ in self.operator.blocks[:-1]], dtype=int)
        return np.split(data, ends, axis=-1)

    def strongest(self, frames: int) -> "Problem":
        """The run of so many frames with the most signal. It can be solved, but not finished."""
        if frames >= self.frames:
            return self
        energies = np.reshape([*map(squared_norm, self.by_image(self.varying))], (self.frames, -1)).sum(
            axis=1
        )
        first = self.detectors * int(np.convolve(energies, np.ones(frames), "valid").argmax())
        images = slice(first, first + frames * self.detectors)
        parts, planes = zip(*self.operator.blocks[images], strict=True)
        operator = stacked(parts)
        return Excerpt(
            operator=operator,
            data=np.concatenate(self.by_image(self.data)[images], axis=-1),
            start=self.start[planes[0].start : planes[-1].stop],
            noise=self.noise and self.noise * self.operator.norm / (operator.norm or 1),
            coverage=self.coverage,
            low_pass=self.low_pass,
            frames=frames,
            channels=self.channels,
            nonnegative=self.nonnegative,
            whole=self,
            first=first,
        )

    def like_noise(self, image: int, values: np.ndarray) -> np.ndarray:
        """Shape independent `values` as the noise of one image's data is shaped, but for one factor."""
        return values

    @cached_property
    def probe_projection(self) -> np.ndarray:
        """Aᴴ of random signs that are shaped like the noise, and have a mean square of 1 in each image."""
        rng, parts = np.random.default_rng(0), []
        for index, data in enumerate(self.by_image(self.data)):
            probe = self.like_noise(index, _signs(rng, data))
            parts.append(probe * np.float32((probe.size / (squared_norm(probe) or 1)) ** 0.5))
        return self.operator.adjoint(np.concatenate(parts, axis=-1))

    @cached_property
    def evenness(self) -> float:
        """The mean of the operator's squared singular values over the largest. Orthogonal rows give 1."""
        if self.is_complex or not self.operator.norm:
            return 1.0
        probe = self.operator.adjoint(_signs(np.random.default_rng(0), self.data))
        return min(1.0, squared_norm(probe) / (self.data.size * self.operator.norm**2))

    @cached_property
    def spread(self) -> float:
        """The noise level if all that varies in the data were noise."""
        return (squared_norm(self.varying) / self.data.size) ** 0.5 / (self.operator.norm or 1)

    @property
    def flat(self) -> np.ndarray:
        """The start with all its structure averaged away."""
        flat, axes = np.empty_like(self.start), tuple(range(1, self.start.ndim))
        in_blocks(lambda out, start: np.copyto(out, start.mean(axis=axes, keepdims=True)), flat, self.start)
        return flat

    @cached_property
    def back_projection(self) -> np.ndarray:
        """Aᴴ·data, which every solve of this problem needs."""
        return self.operator.adjoint(self.data)

    @cached_property
    def varying(self) -> np.ndarray:
        """The data less what the flat image explains."""
        return self.residual(self.flat)


@dataclass(frozen=True, eq=False, kw_only=True)
class Excerpt(Problem):
    """The images of a `whole` problem from its `first` on."""

    whole: Problem
    first: int

    def like_noise(self, image: int, values: np.ndarray) -> np.ndarray:
        return self.whole.like_noise(self.first + image, values)

    @property
    def frames_stand_alone(self) -> bool:
        return self.frames == 1 or self.whole.frames_stand_alone

    @property
    def series(self) -> Series:
        return self.whole.series._replace(frames=self.frames)


def _signs(rng: np.random.Generator, like: np.ndarray) -> np.ndarray:
    signs = 2 * rng.integers(0, 2, like.size * (1 + np.iscomplexobj(like)), bool).astype(np.float32) - 1
    return signs.view(like.dtype).reshape(like.shape)


def mean_level(flat: np.ndarray, data: np.ndarray, norm: float) -> float | None:
    """The even brightness that fits real data best, if they measure one. `flat` is an image of ones' data."""
    seen = squared_norm(flat) > UNSEEN * norm**2 * flat.size
    return float((flat * data).sum()) / squared_norm(flat) if seen else None
