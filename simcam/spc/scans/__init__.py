"""Runs that come with no pattern file: finding the usual scan that explains the readings."""

from collections.abc import Callable

import numpy as np

from scenes.errors import InputError, check_name
from scenes.memory import check_memory

from .cyclic import find_cyclic
from .fringes import find_fringes
from .scan import PatternScan, Shape
from .walsh import find_walsh

# Each takes the readings, the shape, and the order and layout where they are stated.
SCANS: dict[str, Callable[[np.ndarray, Shape, str | None, str | None], PatternScan]] = {
    "hadamard": find_walsh,
    "fourier": find_fringes,
    "s-matrix": find_cyclic,
}
BYTES_A_PIXEL = 600  # the orders that are tried, and the images of the best


def find_scan(
    family: str, readings: np.ndarray, shape: Shape, order: str | None, layout: str | None
) -> PatternScan:
    """Return the scan that the readings choose, or refuse if none stands out."""
    check_name("pattern family", family, SCANS)
    if readings.ndim > 2:
        raise InputError(f"readings must have shape (count,) or (count, columns), not {readings.shape}")
    check_memory(f"a scan of {shape[0]}×{shape[1]}", BYTES_A_PIXEL * shape[0] * shape[1], "check the shape")
    return SCANS[family](readings, shape, order, layout)
