"""Fringes dithered to whole mirrors by Floyd and Steinberg's error diffusion, one at a time."""

import numpy as np

from ...runtime.jit import kernel

FRACTION = 12  # bits: whole-number errors make the diffusion fast


@kernel
def _diffuse(
    down: np.ndarray,
    across: np.ndarray,
    mirrors: int,
    wanted: np.ndarray,
    errors: np.ndarray,
    out: np.ndarray,
) -> None:
    """The fringe is the real part of down[row] · across[col]. `errors` has a spare entry at each end."""
    half = (mirrors << FRACTION) / 2
    errors[:] = 0
    for row in range(down.size):
        for col in range(across.size):
            above = (errors[col] + 5 * errors[col + 1] + 3 * errors[col + 2] + 8) >> 4
            wanted[col] = int(half + half * (down[row] * across[col]).real + 0.5) + above
        error = 0
        for col in range(across.size):
            level = wanted[col] + ((7 * error + 8) >> 4)
            count = min(max((level + (1 << FRACTION - 1)) >> FRACTION, 0), mirrors)
            errors[col + 1] = error = level - (count << FRACTION)
            out[row, col] = count


def dither(down: np.ndarray, across: np.ndarray, mirrors: int) -> np.ndarray:
    """Return the share of each pixel's mirrors that is on, given the fringe's angles along each axis."""
    counts = np.empty((down.size, across.size))
    wanted, errors = np.empty(across.size, np.int64), np.empty(across.size + 2, np.int64)
    _diffuse(np.exp(1j * down), np.exp(1j * across), int(mirrors), wanted, errors, counts)
    return np.divide(counts, mirrors, out=counts)
