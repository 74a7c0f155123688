"""Cartesian sampling masks. Each keeps a full centre for calibration and meets its count exactly."""

from collections.abc import Callable

import numpy as np

from ..jit import kernel


def variable_density(
    shape: tuple[int, int], acceleration: float, calibration: int, rng: np.random.Generator
) -> np.ndarray:
    """Random points, sparser away from the centre."""
    count = _count(shape[0] * shape[1], acceleration)
    return _draw(_density(_radius(shape)), _centre(shape, calibration, count), count, rng)


def lines(
    shape: tuple[int, int], acceleration: float, calibration: int, rng: np.random.Generator
) -> np.ndarray:
    """Random whole columns, sparser away from the centre: the readout runs down the rows."""
    count = _count(shape[1], acceleration)
    columns = _draw(_density(_radius(shape[1:])), _centre(shape[1:], calibration, count), count, rng)
    return np.tile(columns, (shape[0], 1))


def poisson_disc(
    shape: tuple[int, int], acceleration: float, calibration: int, rng: np.random.Generator
) -> np.ndarray:
    """Random points that keep a distance from each other, which grows away from the centre."""
    count = _count(shape[0] * shape[1], acceleration)
    centre = _centre(shape, calibration, count)
    order = rng.permutation(np.flatnonzero(~centre))
    # Jitter smooths the rings that a lattice's few possible distances would draw.
    spacing = (0.3 + _radius(shape)) * rng.uniform(0.85, 1.15, shape)

    mask, low, high = np.ones(shape, bool), 0.0, 4 * acceleration**0.5 + 4
    for _ in range(16):
        middle, trial = (low + high) / 2, centre.copy()
        _throw_darts(order, middle * spacing, trial)
        if trial.sum() >= count:
            mask, low = trial, middle
        else:
            high = middle
    mask.flat[order[mask.flat[order]][count - centre.sum() :]] = False
    return mask


@kernel
def _throw_darts(order: np.ndarray, spacing: np.ndarray, mask: np.ndarray) -> None:
    """Visit the points in `order`, and take each that has no sample within its spacing."""
    rows, cols = mask.shape
    for point in order:
        row, col = point // cols, point % cols
        distance = spacing[row, col]
        reach = int(distance)
        free = True
        for r in range(max(0, row - reach), min(rows, row + reach + 1)):
            for c in range(max(0, col - reach), min(cols, col + reach + 1)):
                if mask[r, c] and (r - row) ** 2 + (c - col) ** 2 < distance**2:
                    free = False
            if not free:
                break
        mask[row, col] = free


def _count(total: int, acceleration: float) -> int:
    return max(1, round(total / acceleration))


def _radius(shape: tuple[int, ...]) -> np.ndarray:
    """Distance from the centre of k-space, with 1 at the middle of each edge."""
    axes = np.ix_(*[(np.arange(side) - side // 2) / (side / 2) for side in shape])
    return np.sqrt(sum(axis**2 for axis in axes))


def _density(radius: np.ndarray) -> np.ndarray:
    return (0.15 + radius) ** -2.0


def centred_slices(shape: tuple[int, ...], sides: tuple[int, ...]) -> tuple[slice, ...]:
    """Index a block around the centre of k-space."""
    return tuple(slice(n // 2 - s // 2, n // 2 - s // 2 + s) for n, s in zip(shape, sides, strict=True))


def centre_crop(values: np.ndarray, sides: tuple[int, ...]) -> np.ndarray:
    """View the middle of the last axes, keeping index n // 2 as the origin."""
    return values[centred_slices(values.shape, (*values.shape[: -len(sides)], *sides))]


def _centre(shape: tuple[int, ...], width: int, count: int) -> np.ndarray:
    """The calibration block, narrowed where it would take more than half of the samples."""
    width = min(width, max(1, int((count / 2) ** (1 / len(shape)))))
    mask = np.zeros(shape, bool)
    mask[centred_slices(shape, tuple(min(width, side) for side in shape))] = True
    return mask


def _draw(density: np.ndarray, centre: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    """Sample without replacement: the earliest arrivals win, with rates set by the density."""
    arrival = np.where(centre, -1, rng.exponential(size=density.shape) / density)
    mask = np.zeros(density.shape, bool)
    mask.flat[np.argsort(arrival, axis=None, kind="stable")[:count]] = True
    return mask


SAMPLINGS: dict[str, Callable[[tuple[int, int], float, int, np.random.Generator], np.ndarray]] = {
    "variable-density": variable_density,
    "poisson": poisson_disc,
    "lines": lines,
}
