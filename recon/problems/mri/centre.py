"""What the densely sampled centre of a trajectory shows: how far the object reaches, and Cartesian k-space.

The k-space of an object within a box is a sum of sinc functions, so both come from one interpolation.
"""

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from simcam.operators import squared_norm

from .noise import robust_rms
from .region import MAX_SIDE, calibration_region

EXTENTS = (1.0, 1.25, 1.5, 2.0)  # fields of view
EXTENT_RADIUS = 5
EXTENT_POINTS, REGION_POINTS = 300, 1500
RIDGE = 1e-3
# The share of its variance that an interpolated point may leave open; raised only if too few qualify.
DOUBTS, ENOUGH_SIDE = (0.1, 0.2, 0.35), 8
MISFIT_RATIO, NEGLIGIBLE = 2.0, 1e-5


def extent_and_noise(samples: np.ndarray, points: np.ndarray) -> tuple[float, float]:
    """Return the least number of fields of view, along each axis, that explains the central samples.

    What it leaves unexplained in each sample is an overestimate of the noise, which is returned too.
    """
    chosen = _central(points, EXTENT_RADIUS, EXTENT_POINTS)
    values, points = samples[:, chosen], points[chosen]
    if not values.any():
        return 1.0, np.inf
    errors = []
    for extent in EXTENTS:
        inverse = np.linalg.inv(_covariance(points * extent))
        # Each sample's error when it is predicted from all the others.
        errors.append(values @ inverse / inverse.diagonal())
    misfits = np.array([squared_norm(error) for error in errors])
    least = int(np.argmax(misfits <= MISFIT_RATIO * misfits.min() + NEGLIGIBLE * squared_norm(values)))
    return EXTENTS[least], robust_rms(errors[least])


def cartesian_centre(samples: np.ndarray, points: np.ndarray, shape: tuple[int, int]) -> np.ndarray:
    """Interpolate the block that the samples determine; `points` are in cycles across `shape`."""
    sides = [min(MAX_SIDE, side) for side in shape]
    chosen = _central(points, MAX_SIDE / 2 + 2, REGION_POINTS)
    if not chosen.size:
        return np.zeros((len(samples), 0, 0), np.complex64)
    grid = np.indices(sides).reshape(2, -1).T - np.array(sides) // 2
    points = points[chosen]
    likeness = _sinc(points, grid)
    spread = cho_solve(cho_factor(_covariance(points)), likeness)
    values = (samples[:, chosen] @ spread).astype(np.complex64)
    for doubt in DOUBTS:
        known = (likeness * spread).sum(axis=0) >= 1 - doubt
        region = calibration_region(values[:, known], known.reshape(sides))
        if min(region.shape[1:]) >= ENOUGH_SIDE:
            break
    return region


def _central(points: np.ndarray, reach: float, most: int) -> np.ndarray:
    """Index up to `most` points within `reach` along both axes, thinned where they crowd."""
    near = np.flatnonzero(np.abs(points).max(axis=1) <= reach)
    cell = 0.125
    while len(near) > most:
        cells = np.round(points[near] / cell)
        near, cell = near[np.unique(cells[:, 0] + 1j * cells[:, 1], return_index=True)[1]], cell * 1.2
    return near


def _covariance(points: np.ndarray) -> np.ndarray:
    return _sinc(points, points) + RIDGE * np.eye(len(points))


def _sinc(these: np.ndarray, those: np.ndarray) -> np.ndarray:
    return np.sinc(these[:, :1] - those[:, 0]) * np.sinc(these[:, 1:] - those[:, 1])
