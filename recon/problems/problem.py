"""A linear inverse problem, free of any instrument."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from simcam.operators import Operator, squared_norm
from simcam.runtime.threads import in_blocks

from ..priors import Series
from .forward import Posed

UNSEEN = 1e-6  # a flat image that gives this share of a typical response is not being measured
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
        focus: the share of a smooth image's energy that the normalised operator passes. It is near 1 for
            coarse-to-fine sampling and near `coverage` for random patterns.
        noise_share: how much of `noise` is the measurements' own. The rest stands for a known misfit.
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
    focus: float
    noise_share: float = 1.0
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

    def random_noise(self, rng: np.random.Generator) -> np.ndarray:
        """Fresh noise like that of the data."""
        parts = 2 if self.is_complex else 1
        values = rng.normal(0, (self.noise or 0.0) * self.operator.norm / parts**0.5, parts * self.data.size)
        return values.astype(np.float32).view(self.data.dtype).reshape(self.data.shape)

    @property
    def flat(self) -> np.ndarray:
        """The start with all its structure averaged away."""
        flat, axes = np.empty_like(self.start), tuple(range(1, self.start.ndim))
        in_blocks(lambda out, start: np.copyto(out, start.mean(axis=axes, keepdims=True)), flat, self.start)
        return flat

    @property
    def kind(self) -> str:
        """The table of `LIMITS` that holds for it."""
        raise NotImplementedError

    @cached_property
    def back_projection(self) -> np.ndarray:
        """Aᴴ·data, which every solve of this problem needs."""
        return self.operator.adjoint(self.data)

    @cached_property
    def varying(self) -> np.ndarray:
        """The data less what the flat image explains."""
        return self.residual(self.flat)


def mean_level(flat: np.ndarray, data: np.ndarray, norm: float) -> float | None:
    """The even brightness that fits real data best, if they measure one. `flat` is an image of ones' data."""
    seen = squared_norm(flat) > UNSEEN * norm**2 * flat.size
    return float((flat * data).sum()) / squared_norm(flat) if seen else None
