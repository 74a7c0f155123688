"""The Shepp–Logan head phantom, with the raised contrast of Toft (1996)."""

from typing import NamedTuple

import numpy as np


class Ellipse(NamedTuple):
    """One ellipse in a field of view from -1 to 1, with x to the right and y upwards."""

    value: float
    x_radius: float
    y_radius: float
    x: float
    y: float
    degrees: float


SHEPP_LOGAN = (
    Ellipse(1.0, 0.69, 0.92, 0.0, 0.0, 0),
    Ellipse(-0.8, 0.6624, 0.874, 0.0, -0.0184, 0),
    Ellipse(-0.2, 0.11, 0.31, 0.22, 0.0, -18),
    Ellipse(-0.2, 0.16, 0.41, -0.22, 0.0, 18),
    Ellipse(0.1, 0.21, 0.25, 0.0, 0.35, 0),
    Ellipse(0.1, 0.046, 0.046, 0.0, 0.1, 0),
    Ellipse(0.1, 0.046, 0.046, 0.0, -0.1, 0),
    Ellipse(0.1, 0.046, 0.023, -0.08, -0.605, 0),
    Ellipse(0.1, 0.023, 0.023, 0.0, -0.606, 0),
    Ellipse(0.1, 0.023, 0.046, 0.06, -0.605, 0),
)
# Each ellipse's radius through the planes and the height of its centre, after Kak and Slaney (1988).
DEPTHS = (0.81, 0.78, 0.22, 0.28, 0.41, 0.05, 0.05, 0.05, 0.02, 0.02)
HEIGHTS = (0.0, 0.0, 0.0, 0.0, -0.15, 0.25, 0.25, 0.0, 0.0, 0.0)


def shepp_logan_3d(shape: tuple[int, ...]) -> np.ndarray:
    """The ellipses as ellipsoids. A voxel that an edge crosses gets its share of either side."""
    volume, voxel = np.zeros(shape, np.float32), 2 / min(shape)
    heights = ((2 * np.arange(shape[0]) + 1) / shape[0] - 1).astype(np.float32)[:, None, None]
    for ellipse, depth, height in zip(SHEPP_LOGAN, DEPTHS, HEIGHTS, strict=True):
        in_plane = radius_squared(ellipse, (shape[1], shape[2])).astype(np.float32)
        radius = np.sqrt(in_plane + np.square((heights - height) / depth))
        typical = (ellipse.x_radius * ellipse.y_radius * depth) ** (1 / 3)
        volume += ellipse.value * (0.5 + (1 - radius) * (typical / voxel)).clip(0, 1)
    return volume.clip(0, 1)


def shepp_logan(shape: tuple[int, int]) -> np.ndarray:
    """Sample the ellipses at pixel centres. The phantom fills the field of view along both axes."""
    image = np.zeros(shape)
    for ellipse in SHEPP_LOGAN:
        image[radius_squared(ellipse, shape) <= 1] += ellipse.value
    return np.abs(image.round(6))


def radius_squared(ellipse: Ellipse, shape: tuple[int, int]) -> np.ndarray:
    """For each pixel: 0 at the ellipse's centre, and 1 on its edge."""
    y, x = ((2 * np.arange(side) + 1) / side - 1 for side in shape)
    dx, dy = x - ellipse.x, -y[:, None] - ellipse.y
    cos, sin = np.cos(np.radians(ellipse.degrees)), np.sin(np.radians(ellipse.degrees))
    along, across = (dx * cos + dy * sin) / ellipse.x_radius, (dy * cos - dx * sin) / ellipse.y_radius
    return along**2 + across**2
