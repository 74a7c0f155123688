"""Camera acquisitions from a lab's own arrays."""

import numpy as np
from numpy.typing import ArrayLike

from scenes.errors import finite_array

from .acquisition import CameraAcquisition
from .patterns.stack import store_stack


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
        patterns=store_stack(patterns),
        complementary=complementary,
        gain=gain,
        offset=offset,
        noise=noise,
        units=units,
    )
