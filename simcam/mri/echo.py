"""Where the centre of Cartesian k-space really is, and moving it to the middle of the grid."""

from dataclasses import replace

import numpy as np

from .acquisition import MRIAcquisition

NEAR = 2  # samples; an echo this close to the middle only tilts the phase
CANDIDATES = 16  # of the strongest samples, since a few may be spikes
# The median amplitude around an echo, over that around the middle and over that of all samples.
ABOVE_MIDDLE, ABOVE_ALL = 1.5, 4.0


def find_echo(scan: MRIAcquisition) -> tuple[int, int]:
    """Return how far the echo lies from the middle, as (rows, cols), or zeros unless that is clear."""
    parts = np.ascontiguousarray(scan.samples).view(scan.samples.real.dtype)
    power = np.einsum("ci,ci->i", parts, parts, dtype=float).reshape(scan.samples.shape[1], -1).sum(axis=1)
    places, middle = np.flatnonzero(scan.mask), np.array(scan.grid) // 2
    if np.abs(np.unravel_index(places[power.argmax()], scan.grid) - middle).max() <= NEAR:
        return 0, 0
    grid = np.full(scan.grid, np.nan)
    grid[scan.mask] = power

    def around(place: np.ndarray) -> float:
        rows, cols = (np.arange(at - NEAR, at + NEAR + 1) for at in place)
        near = grid.take(rows, 0, mode="wrap").take(cols, 1, mode="wrap")
        return float(np.nanmedian(near)) ** 0.5 if np.isfinite(near).any() else 0.0

    strongest = np.transpose(np.unravel_index(places[np.argsort(-power)[:CANDIDATES]], scan.grid))
    levels = np.array([around(place) for place in strongest])
    best = int(np.argmax(levels >= levels.max() / 2))
    clear = levels[best] > max(ABOVE_MIDDLE * around(middle), ABOVE_ALL * np.median(power) ** 0.5)
    down, across = (int(shift) if clear and abs(shift) > NEAR else 0 for shift in strongest[best] - middle)
    return down, across


def centred(
    scan: MRIAcquisition, echo: tuple[int, int], grid: tuple[int, ...] | None = None
) -> MRIAcquisition:
    """Move the echo to the middle of `grid`, which is the scan's own by default and no smaller.

    What leaves by one edge comes back by the other, which changes no pixel's magnitude.
    """
    grid = grid or scan.grid
    down, across = ((scan.positions() - echo + np.array(grid) // 2) % grid).T
    mask = np.zeros(grid, bool)
    mask[down, across] = True
    samples = scan.samples[:, np.argsort(down * grid[1] + across)]
    shape = scan.image_shape if grid == scan.grid else None
    order, shots = scan.line_order, scan.line_shots
    moved = (np.arange(scan.grid[1]) - scan.grid[1] // 2 - echo[1] + grid[1] // 2) % grid[1]
    if shots is not None:
        shots = np.zeros(grid[1], int)
        shots[moved] = scan.line_shots
    order = None if order is None else moved[order]
    train = scan.echo_train and scan.echo_train.moved(moved, grid)
    lines: dict = {"line_order": order, "line_shots": shots, "echo_train": train}
    return replace(scan, samples=samples, mask=mask, image_shape=shape, **lines)
