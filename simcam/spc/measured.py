"""Camera acquisitions from a lab's own arrays."""

import numpy as np
from numpy.typing import ArrayLike

from scenes.errors import InputError, finite_array

from .acquisition import CameraAcquisition
from .patterns import BinaryPatterns, GreyPatterns, Patterns


def from_readings(
    readings: ArrayLike,
    patterns: ArrayLike,
    *,
    complementary: bool = False,
    gain: float | None = None,
    offset: float | None = None,
    noise: float | None = None,
    units: str = "arbitrary",
) -> CameraAcquisition:
    """Make an acquisition from `readings` (m,) and the `patterns` (m, rows, cols) that were displayed.

    The model is reading = gain · ⟨pattern, scene⟩ + offset + noise. Give whichever of `gain`, `offset`
    and `noise` (a standard deviation) you know. Reconstruction fits an unknown offset, chooses its weight
    without the noise level, and leaves the image in reading units per pixel where the gain is unknown.
    With `complementary`, there are 2m readings: each pattern P, then 1 − P.
    """
    values = finite_array("readings", readings)
    return CameraAcquisition(
        readings=np.atleast_1d(values.squeeze()).copy(),
        patterns=_store(finite_array("the pattern stack", patterns), complementary),
        complementary=complementary,
        gain=gain,
        offset=offset,
        noise=noise,
        units=units,
    )


def _store(stack: np.ndarray, complementary: bool) -> Patterns:
    if stack.ndim != 3:
        raise InputError(
            f"patterns must have shape (count, rows, cols), not {stack.shape}; "
            "reshape a matrix with patterns.reshape(-1, rows, cols)"
        )
    shape = stack.shape[1], stack.shape[2]
    if ((stack == 0) | (stack == 1)).all():
        return BinaryPatterns(shape, np.packbits(stack.reshape(len(stack), -1) != 0, axis=1))
    if complementary and (stack.min() < 0 or stack.max() > 1):
        raise InputError("the complement of a pattern P is 1 − P; scale the patterns to [0, 1]")
    return GreyPatterns(shape, stack.copy())
