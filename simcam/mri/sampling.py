"""Cartesian sampling masks. Each meets its count of points, or of whole columns, exactly."""

from bisect import bisect_left
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from scenes.errors import InputError, check_integer, check_name, check_number

from ..runtime.jit import kernel
from .trajectories import FOR_VOLUMES, TRAJECTORIES

FILM_EXCESS = (
    1.02  # a film draws many Poisson discs, and drops this few spare points in place of searching on
)
DEFAULT_ACCELERATION, DEFAULT_CALIBRATION = 4.0, 24
FASTMRI_CENTRE = 0.32  # over the acceleration: 8 % of the columns at 4×, and 4 % at 8×


class Request(NamedTuple):
    """What a mask must meet. Partial Fourier leaves out the first `skipped` columns.

    A film sets the last two for each frame: the `centre` to sample in place of the calibration block, and
    the share of a gap by which regular columns or spokes are moved.
    """

    shape: tuple[int, int]
    acceleration: float
    calibration: int
    skipped: int
    rng: np.random.Generator
    centre: np.ndarray | None = None
    offset: float | None = None


def make_mask(
    sampling: str,
    shape: tuple[int, int],
    acceleration: float,
    calibration: int,
    partial_fourier: float,
    rng: np.random.Generator,
) -> np.ndarray:
    """Return the centred, boolean mask of a named sampling."""
    check_name("Cartesian sampling", sampling, MASKS)
    check_sampling(acceleration, calibration, partial_fourier)
    skipped = skipped_columns(shape[1], partial_fourier)
    mask = MASKS[sampling](Request(shape, acceleration, calibration, skipped, rng))
    return np.broadcast_to(mask, shape).copy()


def skipped_columns(width: int, partial_fourier: float) -> int:
    return min(int(width * (1 - partial_fourier) + 1e-9), width // 2)


def check_sampling(acceleration: float, calibration: int, partial_fourier: float) -> None:
    """Refuse settings that no mask can meet."""
    check_number("acceleration", acceleration, 1)
    check_integer("calibration", calibration, 0)
    check_number("partial_fourier", partial_fourier, 0.5, 1, above=True)
    if acceleration * partial_fourier < 0.99:
        raise InputError(
            f"partial Fourier of {partial_fourier:g} alone accelerates by {1 / partial_fourier:.3g}; "
            "ask for at least that acceleration"
        )


def uniform(request: Request) -> np.ndarray:
    """Random points, equally likely everywhere: rows of the DFT."""
    return _draw(request, np.ones(request.shape))


def variable_density(request: Request) -> np.ndarray:
    """Random points, sparser away from the centre."""
    return _draw(request, _density(_radius(request.shape)))


def lines(request: Request) -> np.ndarray:
    """Random columns, sparser away from the centre. The readout runs down the rows."""
    return _draw(request, _density(_radius(request.shape[1:])))


def uniform_lines(request: Request) -> np.ndarray:
    """Random columns, equally likely everywhere."""
    return _draw(request, np.ones(request.shape[1]))


def equispaced(request: Request) -> np.ndarray:
    """Evenly spaced columns beside the centre, from a random offset."""
    return _space_evenly(request, centre_block(request, request.shape[1:]))


def fastmri_random(request: Request) -> np.ndarray:
    """fastMRI's centre, and columns as likely as in its `random` masks but of a fixed count."""
    return _draw(request, np.ones(request.shape[1]), fastmri_centre(request))


def fastmri_equispaced(request: Request) -> np.ndarray:
    """fastMRI's centre, and columns spaced to meet the acceleration as in its `equispaced_fraction`."""
    return _space_evenly(request, fastmri_centre(request))


def poisson_disc(request: Request) -> np.ndarray:
    """Random points that keep a distance from each other, which grows away from the centre."""
    shape, rng = request.shape, request.rng
    count, centre, mask = sample_count(request, shape), centre_block(request, shape), _allowed(request, shape)
    order = rng.permutation(np.flatnonzero(mask & ~centre))
    # Jitter smooths the rings that a lattice's few possible distances would draw.
    spacing = (0.3 + _radius(shape)) * rng.uniform(0.85, 1.15, shape)

    low, high = 0.0, 4 * min(request.acceleration, mask.size) ** 0.5 + 4
    for _ in range(16):
        middle, trial = (low + high) / 2, centre.copy()
        _throw_darts(order, middle * spacing, trial)
        if trial.sum() >= count:
            mask, low = trial, middle
            if request.centre is not None and trial.sum() <= FILM_EXCESS * count:
                break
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


def radial_lines(request: Request) -> np.ndarray:
    """The fewest evenly turned lines through the centre that hold the count, less their outermost points."""
    shape = request.shape
    count, allowed = sample_count(request, shape), _allowed(request, shape)
    offset = request.offset or 0.0
    tried = range(1, 2 * max(shape) + 1)
    spokes = 1 + bisect_left(tried, count, key=lambda n: int((grid_spokes(shape, n, offset) & allowed).sum()))
    return _earliest(request, _radius(shape) + 2 * ~grid_spokes(shape, spokes, offset))


def grid_spokes(shape: tuple[int, int], count: int, offset: float = 0.0) -> np.ndarray:
    """Lines at angles of (l + `offset`)·π / `count`, rounded to the grid as in l1-magic."""
    mask, middle = np.zeros(shape, bool), np.array(shape) // 2
    reach = (np.array(shape) - 1) // 2
    steps = np.arange(-reach.max(), reach.max() + 1)
    for angle in np.pi * (np.arange(count) + offset) / count:
        direction = np.array([np.sin(angle), np.cos(angle)])
        points = np.round(np.outer(steps, direction / np.abs(direction).max())).astype(int)
        mask[tuple((points[(np.abs(points) <= reach).all(axis=1)] + middle).T)] = True
    return mask


def _allowed(request: Request, shape: tuple[int, ...]) -> np.ndarray:
    return np.broadcast_to(np.arange(shape[-1]) >= request.skipped, shape).copy()


def sample_count(request: Request, shape: tuple[int, ...]) -> int:
    allowed = _allowed(request, shape)
    return min(max(1, round(allowed.size / request.acceleration)), int(allowed.sum()))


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


def centre_block(request: Request, shape: tuple[int, ...]) -> np.ndarray:
    """The calibration block, narrowed where it would take more than half of the samples."""
    if request.centre is not None:
        return request.centre
    width = min(request.calibration, max(1, int((sample_count(request, shape) / 2) ** (1 / len(shape)))))
    mask = np.zeros(shape, bool)
    centre_crop(mask, tuple(min(width, side) for side in shape))[...] = True
    return mask & _allowed(request, shape)


def fastmri_centre(request: Request) -> np.ndarray:
    side = request.shape[1]
    width = round(side * FASTMRI_CENTRE / request.acceleration)
    offset = np.arange(side) - (side - width + 1) // 2
    return (offset >= 0) & (offset < width) & _allowed(request, (side,))


def _draw(request: Request, density: np.ndarray, centre: np.ndarray | None = None) -> np.ndarray:
    """Sample without replacement: the earliest arrivals win, with rates set by the density."""
    centre = centre_block(request, density.shape) if centre is None else centre
    return _earliest(request, np.where(centre, -1, request.rng.exponential(size=density.shape) / density))


def _earliest(request: Request, arrival: np.ndarray) -> np.ndarray:
    order = np.argsort(np.where(_allowed(request, arrival.shape), arrival, np.inf), axis=None, kind="stable")
    mask = np.zeros(arrival.shape, bool)
    mask.flat[order[: sample_count(request, arrival.shape)]] = True
    return mask


def _space_evenly(request: Request, centre: np.ndarray) -> np.ndarray:
    free = np.flatnonzero(_allowed(request, centre.shape) & ~centre)
    count = sample_count(request, centre.shape) - int(centre.sum())
    mask = centre.copy()
    offset = request.rng.random() if request.offset is None else request.offset
    mask[free[((np.arange(count) + offset) * len(free) / max(count, 1)).astype(int)]] = True
    return mask


MASKS: dict[str, Callable[[Request], np.ndarray]] = {
    "variable-density": variable_density,
    "poisson": poisson_disc,
    "uniform": uniform,
    "lines": lines,
    "uniform-lines": uniform_lines,
    "equispaced": equispaced,
    "fastmri-random": fastmri_random,
    "fastmri-equispaced": fastmri_equispaced,
    "radial-lines": radial_lines,
}
POINT_MASKS = ("variable-density", "poisson", "uniform", "radial-lines")  # the others take whole columns
SAMPLINGS = (*MASKS, *TRAJECTORIES)  # those that suit any flat scene at any acceleration
NAMED = (*SAMPLINGS, "epi", *FOR_VOLUMES)
