"""The fully sampled centre of k-space, and the matrices built from it."""

from collections.abc import Iterable
from functools import reduce

import numpy as np
import scipy  # loads linalg on first use
from numpy.lib.stride_tricks import sliding_window_view

from simcam.mri.reference_scan import SMALLEST_REGION
from simcam.mri.sampling import centre_crop

MAX_SIDE, MAX_VOLUME_SIDE = 24, 16  # enough for the coils; ESPIRiT's cost grows with the block's size
HALF_SAVES = 20_000  # values; from here on it pays to find only half of a symmetric product


def calibration_region(samples: np.ndarray, mask: np.ndarray) -> np.ndarray:
    """Return the centred, fully sampled block of up to 24×24 with the longest short side, then area."""
    widest = tuple(min(MAX_SIDE, side) for side in mask.shape)
    # In this order each centred block is a leading block, so running products test them all at once.
    down, across = (np.argsort(np.abs(np.arange(side) - side // 2 + 0.25)) for side in widest)
    full = centre_crop(mask, widest)[down][:, across].cumprod(axis=0).cumprod(axis=1)
    rows, cols = np.indices(widest) + 1
    merit = full * (np.minimum(rows, cols) * (MAX_SIDE**2 + 1) + rows * cols)
    best = merit.argmax()
    sides = (rows.flat[best], cols.flat[best]) if merit.any() else (0, 0)
    return samples[:, central_numbers(mask, sides)]


def central_numbers(mask: np.ndarray, sides: tuple[int, ...]) -> np.ndarray:
    """The number of the sample at each point of a centred block. It means nothing where there is none."""
    return centre_crop(np.cumsum(mask).reshape(mask.shape), sides) - 1


def patch_gram(region: np.ndarray, kernel: tuple[int, ...]) -> np.ndarray:
    """Sum p·pᴴ over every position of the kernel in the region; a patch p runs over (coil, *kernel)."""
    axes = range(1, region.ndim)
    patches = np.moveaxis(
        sliding_window_view(region, kernel, axis=(*axes,)), axes, [a + len(axes) for a in axes]
    )
    return gram(patches.reshape(len(region) * np.prod(kernel), -1))


def within(points: np.ndarray, reach: float | np.ndarray) -> np.ndarray:
    """Index the points that lie no further out along any axis."""
    reaches = np.broadcast_to(reach, points.shape[1])
    return np.flatnonzero(
        reduce(np.logical_and, (np.abs(a) <= r for a, r in zip(points.T, reaches, strict=True)))
    )


def coarsened(maps: np.ndarray, grid: tuple[int, ...]) -> np.ndarray:
    """Smooth values on the last axes, at the nearest pixels of another grid over the same field of view."""
    nearest = (
        (np.round((np.arange(side) - side // 2) * full / side).astype(int) + full // 2).clip(0, full - 1)
        for side, full in zip(grid, maps.shape[-len(grid) :], strict=True)
    )
    return maps[..., *np.ix_(*nearest)]


def outer(factors: Iterable[np.ndarray]) -> np.ndarray:
    """The product of one vector along each axis."""
    return reduce(np.multiply.outer, factors)


def gram(values: np.ndarray) -> np.ndarray:
    """The inner products between the entries of the first axis."""
    flat = values.reshape(len(values), -1)
    if flat.size < HALF_SAVES or flat.dtype != np.complex64:
        return flat @ flat.conj().T
    lower = scipy.linalg.blas.cherk(1, flat.T, trans=2).T
    return lower + np.tril(lower, -1).conj().T


def principal_coil(samples: np.ndarray) -> np.ndarray:
    """The unit combination of coils that holds the most signal, with its largest entry real."""
    return fix_phase(np.linalg.eigh(gram(samples.astype(complex)))[1][:, -1]).astype(np.complex64)


def fix_phase(vector: np.ndarray) -> np.ndarray:
    """Make the largest entry real. A fixed rule for near-ties keeps rounding from changing the phase."""
    largest = vector[np.argmax(np.abs(vector) >= 0.9 * np.abs(vector).max())]
    return vector * abs(largest) / largest


def is_wide(region: np.ndarray, shape: tuple[int, ...], least: int = SMALLEST_REGION) -> bool:
    """Whether a fully sampled centre is at least so wide. By default, that is just enough for ESPIRiT."""
    return all(have >= min(least, side) for have, side in zip(region.shape[1:], shape, strict=True))
