"""What the densely sampled centre of a trajectory shows: how far the object reaches, and Cartesian k-space.

The k-space of an object within a box is a sum of sinc functions, so both come from one interpolation.
"""

import operator
from functools import cache, reduce

import numpy as np
import scipy  # loads linalg on first use

from simcam.operators import squared_norm
from simcam.runtime.sharing import shared
from simcam.runtime.threads import map_over

from .region import MAX_SIDE, calibration_region, within

EXTENTS = (1.0, 1.25, 1.5, 2.0)  # fields of view
# By dimensions. A volume's radii are smaller, so that as many samples still outnumber the unknowns.
EXTENT_RADII, OVERLAP_RADII = {2: 5, 3: 2}, {2: 3, 3: 1}
EXTENT_POINTS, REGION_POINTS = 300, 1200
RIDGE = 1e-3  # the noise, over the signal's power, that the interpolation allows for
OTHER_RIDGES = (1e-5, 0.03, 1.0)
# The share of its variance that an interpolated point may leave open; raised only if too few qualify.
DOUBTS, ENOUGH_SIDE = (0.1, 0.2, 0.35), 8
OVERLAP_POINTS = 200  # the eigenvectors of more would cost as much as the solve
UNREACHABLE = 1e-7  # of the centre's power leaks in, which is below any scanner's noise
FEWEST_REDUNDANT = 50  # values give the noise to within 7 %
MISFIT_RATIO, NEGLIGIBLE = 2.0, 1e-5


def likely_extent(samples: np.ndarray, points: np.ndarray, *others: np.ndarray) -> float:
    """The least width, in fields of view, at which the central samples predict each other.

    `others` are further objects' samples at the same points. The width holds for them all.
    """
    chosen = central(points, EXTENT_RADII[points.shape[1]], EXTENT_POINTS)
    objects = [values for each in (samples, *others) if (values := each[:, chosen]).any()]
    if not objects:
        return 1.0

    @cache
    def misfits(extent: float, ridge: float = RIDGE) -> list[float]:
        """Each object's error when each sample is predicted from all the others."""
        inverse = inverse_covariance(points[chosen] * extent, ridge)
        return [squared_norm(values @ inverse / inverse.diagonal()) for values in objects]

    def least_extent(at: int, usual: np.ndarray) -> float:
        allowed = MISFIT_RATIO * usual.min() + NEGLIGIBLE * squared_norm(objects[at])
        # Cleaner or noisier samples than usual are predicted better under another ridge.
        return next(
            extent
            for extent, left in zip(EXTENTS, usual, strict=True)
            if left <= allowed or any(misfits(extent, ridge)[at] <= allowed for ridge in OTHER_RIDGES)
        )

    return max(least_extent(*each) for each in enumerate(np.transpose(map_over(misfits, EXTENTS))))


def noise_in_overlap(samples: np.ndarray, points: np.ndarray) -> float:
    """The RMS of what no object within the grid could give, where samples crowd; infinite if they do not."""
    chosen = central(points, OVERLAP_RADII[points.shape[1]], OVERLAP_POINTS)
    if len(chosen) * len(samples) < FEWEST_REDUNDANT:
        return np.inf
    energies, vectors = np.linalg.eigh(covariance(points[chosen].astype(float), 0))
    redundant = samples[:, chosen] @ vectors[:, energies < UNREACHABLE]
    return (squared_norm(redundant) / redundant.size) ** 0.5 if redundant.size >= FEWEST_REDUNDANT else np.inf


class CentreInterpolation:
    """From samples at `points`, in cycles across `shape`, to the Cartesian block that they determine."""

    def __init__(self, points: np.ndarray, shape: tuple[int, ...]) -> None:
        self._sides = [min(MAX_SIDE, side) for side in shape]
        self._chosen = central(points, MAX_SIDE / 2 + 2, REGION_POINTS)
        if self._chosen.size:
            points = points[self._chosen].astype(np.float32)
            down, across = (
                np.sinc(points[:, [i]] - (np.arange(n, dtype="f4") - n // 2))
                for i, n in enumerate(self._sides)
            )
            self._factor = scipy.linalg.cholesky(covariance(points), lower=True, check_finite=False)
            sincs = (down[:, :, None] * across[:, None]).reshape(len(points), -1)
            self._likeness = self._whitened(sincs)
            self._explained = np.square(self._likeness).sum(axis=0)

    def __call__(self, samples: np.ndarray) -> np.ndarray:
        if not self._chosen.size:
            return np.zeros((len(samples), 0, 0), np.complex64)
        parts = np.ascontiguousarray(samples[:, self._chosen].T, np.complex64).view(np.float32)
        values = (self._likeness.T @ self._whitened(parts)).view(np.complex64).T
        for doubt in DOUBTS:
            known = self._explained >= 1 - doubt
            region = calibration_region(values[:, known], known.reshape(self._sides))
            if min(region.shape[1:]) >= ENOUGH_SIDE:
                break
        return region

    def _whitened(self, columns: np.ndarray) -> np.ndarray:
        return scipy.linalg.solve_triangular(self._factor, columns, lower=True, check_finite=False)


centre_interpolation = shared(CentreInterpolation)


def central(points: np.ndarray, reach: float, most: int) -> np.ndarray:
    """Index up to `most` points within `reach` along every axis, thinned where they crowd."""
    near = within(points, reach)
    cell = 0.125
    while len(near) > most:
        cells = np.round(points[near] / cell) @ 1024.0 ** np.arange(points.shape[1])[::-1]
        near, cell = near[np.unique(cells, return_index=True)[1]], cell * 1.2
    return near


def inverse_covariance(points: np.ndarray, ridge: float = RIDGE) -> np.ndarray:
    factor = scipy.linalg.cholesky(covariance(points, ridge).astype(float), lower=True, check_finite=False)
    lower = scipy.linalg.lapack.dpotri(factor, lower=True)[0]
    return lower + np.tril(lower, -1).T


def covariance(points: np.ndarray, ridge: float = RIDGE) -> np.ndarray:
    """That of noisy samples of an object that may be anywhere in the field of view."""
    matrix = reduce(operator.imul, (each @ each.T for each, _ in map(waves, points.T)))
    matrix.flat[:: len(points) + 1] += ridge
    return matrix


def waves(places: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Rows whose inner products are the sinc of the places' differences, and the rows' derivatives.

    Products of these are many times faster than a sine for every pair.
    """
    nodes, weights = _quadrature(int(0.8 * np.ptp(places)) + 6)
    rates, weights = (np.pi * nodes).astype(places.dtype), np.sqrt(weights).astype(places.dtype)
    cos, sin = (weights * wave(np.outer(places, rates)) for wave in (np.cos, np.sin))
    return np.hstack([cos, sin]), np.hstack([-rates * sin, rates * cos])


@cache
def _quadrature(count: int) -> tuple[np.ndarray, np.ndarray]:
    """Gauss's rule for the mean of an even function over [-1, 1]."""
    nodes, weights = np.polynomial.legendre.leggauss(2 * count)
    return nodes[count:], weights[count:]
