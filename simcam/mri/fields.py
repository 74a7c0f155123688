"""The smooth fields that a scanner imposes on an object, and the noise of its coils."""

from collections.abc import Iterator, Sequence
from functools import lru_cache

import numpy as np

COIL_RING = 1.6  # just outside the corners of the field of view
RING_HEIGHT = 0.5  # about a volume, every second coil lies this far above the middle, and the rest below
NODES = 32  # along each axis of a volume; the maps are smooth, so they are interpolated between these


def _positions(shape: tuple[int, ...]) -> np.ndarray:
    """Pixel positions as x + iy, from -1 to 1 along each axis."""
    y, x = _axes(shape)
    return x + 1j * y[:, None]


def _axes(shape: Sequence[int]) -> list[np.ndarray]:
    return [(np.arange(side) - side // 2) / (side / 2) for side in shape]


def loop_field(position: np.ndarray, radius: float) -> np.ndarray:
    """The field of a circular loop in a plane through its axis, in units of μ₀I / 2π.

    Positions and fields are complex: along the axis, plus i times across it.
    """
    from scipy.special import ellipe, ellipk

    along, across = position.real, position.imag
    square = along**2 + across**2
    near, far = (
        radius**2 + square - 2 * radius * np.abs(across),
        radius**2 + square + 2 * radius * np.abs(across),
    )
    first, second = ellipk(1 - near / far), ellipe(1 - near / far)
    axial = first + (radius**2 - square) / near * second
    radial = along * ((radius**2 + square) / near * second - first)
    return (axial + 1j * radial / np.where(np.abs(across) > 1e-7, across, np.inf)) / np.sqrt(far)


@lru_cache(maxsize=2)
def coil_maps(shape: tuple[int, ...], n_coils: int) -> np.ndarray:
    """Read-only sensitivities of touching loops on a ring, scaled to a root sum of squares of 1."""
    maps = np.ones((n_coils, *shape), np.complex64)
    if n_coils > 1:
        radius, positions = COIL_RING * np.tan(np.pi / max(n_coils, 4)), _positions(shape)
        for coil, turn in enumerate(np.exp(2j * np.pi * np.arange(n_coils) / n_coils)):
            # A coil receives Bx − i·By.
            maps[coil] = (turn * loop_field(positions / turn - COIL_RING, radius)).conj()
        maps /= np.linalg.norm(maps, axis=0)
    maps.flags.writeable = False
    return maps


def volume_coil_maps(shape: Sequence[int], n_coils: int) -> Iterator[np.ndarray]:
    """`coil_maps` for loops on two rings about a volume, made one at a time."""
    from scipy.interpolate import CubicSpline

    nodes, maps = np.linspace(-1, 1, NODES), np.ones((n_coils, NODES, NODES, NODES), np.complex64)
    if n_coils > 1:
        radius, positions = COIL_RING * np.tan(np.pi / max(n_coils, 4)), nodes + 1j * nodes[:, None]
        for coil, turn in enumerate(np.exp(2j * np.pi * np.arange(n_coils) / n_coils)):
            local = positions / turn - COIL_RING
            off_axis = np.hypot(local.imag, nodes[:, None, None] - RING_HEIGHT * (-1) ** coil)
            field = loop_field(local.real + 1j * off_axis, radius)
            maps[coil] = (turn * (field.real + 1j * field.imag * local.imag / off_axis)).conj()
        maps /= np.linalg.norm(maps, axis=0)
    splines = [CubicSpline(nodes, np.eye(NODES))(axis).astype(np.float32) for axis in _axes(shape)]
    return (separable(each, splines) for each in maps)


def separable(values: np.ndarray, matrices: Sequence[np.ndarray]) -> np.ndarray:
    """Apply one matrix along each of the last axes."""
    values = values @ matrices[-1].T
    for done, matrix in enumerate(matrices[-2::-1], 1):
        leading, tail = values.shape[:-done], values.shape[-done:]
        flat = values.reshape(*leading, -1)
        # A real matrix runs on real numbers, at half the cost.
        product = matrix @ flat if np.iscomplexobj(matrix) else (matrix @ flat.view(matrix.dtype))
        values = product.view(values.dtype).reshape(*leading[:-1], len(matrix), *tail)
    return values


def smooth_field(shape: Sequence[int], peak: float, rng: np.random.Generator) -> np.ndarray:
    """A random quadratic surface that reaches `peak`."""
    *deep, y, x = _axes(shape)
    a, b, c, d, e = rng.standard_normal(5)
    surface = (a + c * x + d * y[:, None]) * x + ((b + e * y) * y)[:, None]
    for z in (each[:, None, None].astype(np.float32) for each in deep):
        f, g = rng.standard_normal(2, np.float32)
        surface = surface.astype(np.float32) + (f + g * z) * z
    return peak * surface / (np.abs(surface).max() or 1)


def coil_noise(n_coils: int, count: int, correlation: float, rng: np.random.Generator) -> np.ndarray:
    """(coils, count) noise of unit power. Coils d places apart on the ring correlate by correlation^d."""
    apart = np.abs(np.subtract.outer(np.arange(n_coils), np.arange(n_coils)))
    factor = np.linalg.cholesky(correlation ** np.minimum(apart, n_coils - apart))
    return 0.5**0.5 * (factor @ rng.standard_normal((n_coils, 2 * count))).view(complex)
