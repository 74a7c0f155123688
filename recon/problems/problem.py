"""A linear inverse problem, free of any instrument."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from simcam.operators import Operator

from ..priors import Series


class Rival(NamedTuple):
    """Another reading of the same measurements, in which one of calibration's guesses is made differently.

    A `safer` one is taken unless it predicts far worse, and any other only if it predicts clearly better.
    """

    build: Callable[[], "Problem"]
    safer: bool = False


@dataclass(frozen=True, eq=False)
class Problem:
    """data ≈ operator · x, in units where the image's contrast is about 1, which frees weights of scale.

    Attributes:
        operator: the forward map.
        data: the measurements in those units.
        start: the first guess at x.
        finish: turns x into a new image in the data's own units.
        noise: the RMS noise of one measurement over the operator's norm, or None if it is unknown.
        coverage: measurements per pixel, at most 1.
        focus: the share of a smooth image's energy that the normalised operator passes. It is near 1 for
            coarse-to-fine sampling and near `coverage` for random patterns.
        nonnegative: whether x is known to be at least zero.
        notes: what was assumed on the user's behalf.
        restore: like `finish`, but also given the residual, to return it to the image in the instrument's
            own way.
        frames, channels: how many of each x holds, with the channels of a frame together. With more than
            one image, `finish` returns them along its first axis.
        black: a finished image below this is simply dark. Zero where the units are unknown.
        floating: whether the measurements leave the mean brightness open.
        maybe_clean: whether `noise` is so slight an estimate that it could all be fine detail.
        rivals: given a solution's residual and whether that is suspect, the rivals worth trying.
        disorder: what the instrument's own signs say is wrong, to be believed only of a suspect solution.
        causes: what the user should check if nothing fits.
        misfit: a sign, seen in calibration, that the data do not fit the model.
    """

    operator: Operator
    data: np.ndarray
    start: np.ndarray
    finish: Callable[[np.ndarray], np.ndarray]
    noise: float | None
    coverage: float
    focus: float
    nonnegative: bool = False
    notes: tuple[str, ...] = ()
    restore: Callable[[np.ndarray, np.ndarray], np.ndarray] | None = None
    frames: int = 1
    channels: int = 1
    floating: bool = False
    black: float = 0.0
    maybe_clean: bool = False
    rivals: Callable[[np.ndarray, bool], Iterable[Rival]] = lambda *_: ()
    disorder: Callable[[], str | None] = lambda: None
    causes: str = "check the measurements"
    misfit: str | None = None

    @property
    def is_complex(self) -> bool:
        return np.iscomplexobj(self.data)

    @property
    def series(self) -> Series:
        return Series(self.frames, self.channels, self.is_complex)

    def residual(self, planes: np.ndarray) -> np.ndarray:
        """The data less what the planes predict."""
        return self.data - self.operator.forward(planes)

    def random_noise(self, rng: np.random.Generator) -> np.ndarray:
        """Fresh noise like that of the data."""
        parts = 2 if self.is_complex else 1
        values = rng.normal(0, (self.noise or 0.0) * self.operator.norm / parts**0.5, parts * self.data.size)
        return values.astype(np.float32).view(self.data.dtype).reshape(self.data.shape)

    @property
    def flat(self) -> np.ndarray:
        """The start with all its structure averaged away."""
        return np.ones_like(self.start) * self.start.mean(axis=(1, 2), keepdims=True)

    @cached_property
    def varying(self) -> np.ndarray:
        """The data less what the flat image explains."""
        return self.residual(self.flat)
