"""Fringes dithered to whole mirrors by Floyd and Steinberg's error diffusion, one at a time."""

import numpy as np

from ...jit import kernel

FRACTION = 12  # bits: whole-number errors make the diffusion fast and repeatable


@kernel
def count_mirrors(down: int, across: int, phase: float, mirrors: int, out: np.ndarray) -> None:
    """Fill `out` with how many of each pixel's mirrors are on."""
    n_rows, n_cols = out.shape
    angles = 2 * np.pi * across / n_cols * np.arange(n_cols)
    cosines, sines, half = np.cos(angles), np.sin(angles), (mirrors << FRACTION) / 2
    wanted, errors = np.empty(n_cols, np.int64), np.zeros(n_cols + 2, np.int64)
    for row in range(n_rows):
        angle = 2 * np.pi * down * row / n_rows + phase
        cosine, sine = half * np.cos(angle), half * np.sin(angle)
        for col in range(n_cols):
            above = (errors[col] + 5 * errors[col + 1] + 3 * errors[col + 2] + 8) >> 4
            wanted[col] = int(half + cosine * cosines[col] - sine * sines[col] + 0.5) + above
        error = 0
        for col in range(n_cols):
            level = wanted[col] + ((7 * error + 8) >> 4)
            count = min(max((level + (1 << FRACTION - 1)) >> FRACTION, 0), mirrors)
            errors[col + 1] = error = level - (count << FRACTION)
            out[row, col] = count


@kernel
def dithered_light(
    down: np.ndarray, across: np.ndarray, phases: np.ndarray, mirrors: int, image: np.ndarray
) -> np.ndarray:
    """Return the light through each dithered fringe."""
    counts, lit = np.empty_like(image), np.empty(phases.size)
    flat_counts, pixels = counts.ravel(), image.ravel()
    for i in range(phases.size):
        count_mirrors(down[i], across[i], phases[i], mirrors, counts)
        total = 0.0
        for pixel in range(pixels.size):
            total += flat_counts[pixel] * pixels[pixel]
        lit[i] = total / mirrors
    return lit
