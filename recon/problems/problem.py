"""A linear inverse problem, free of any instrument."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from simcam.operators import Operator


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
        put_back: the share of the final residual to return to the image, where `noise` may count signal.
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
    put_back: float = 0.0
    misfit: str | None = None

    @property
    def flat(self) -> np.ndarray:
        """The start with all its structure averaged away."""
        return np.ones_like(self.start) * self.start.mean(axis=(1, 2), keepdims=True)

    @cached_property
    def varying(self) -> np.ndarray:
        """The data less what the flat image explains."""
        return self.data - self.operator.forward(self.flat)
