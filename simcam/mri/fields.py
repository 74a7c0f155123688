"""The smooth fields that a scanner imposes on an object: coil sensitivities and phase."""

import numpy as np

COIL_RING = 1.6  # just outside the corners of the field of view


def _positions(shape: tuple[int, int]) -> np.ndarray:
    """Pixel positions as x + iy, from -1 to 1 along each axis."""
    y, x = ((np.arange(side) - side // 2) / (side / 2) for side in shape)
    return x + 1j * y[:, None]


def coil_maps(shape: tuple[int, int], n_coils: int) -> np.ndarray:
    """Sensitivities of straight wires on a ring, scaled to a root sum of squares of 1 at every pixel."""
    if n_coils == 1:
        return np.ones((1, *shape), complex)
    wires = COIL_RING * np.exp(2j * np.pi * np.arange(n_coils) / n_coils)
    maps = 1 / (wires[:, None, None] - _positions(shape))
    return maps / np.linalg.norm(maps, axis=0)


def object_phase(shape: tuple[int, int], peak: float, rng: np.random.Generator) -> np.ndarray:
    """A random quadratic surface that reaches `peak` radians."""
    position = _positions(shape)
    x, y = position.real, position.imag
    surface = np.tensordot(rng.standard_normal(5), [x, y, x * x, x * y, y * y], 1)
    return peak * surface / (np.abs(surface).max() or 1)
