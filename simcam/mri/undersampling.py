"""Dropping samples from fully sampled k-space, to study a faster scan of a real object."""

from dataclasses import replace
from typing import TypeVar

import numpy as np

from scenes.errors import InputError
from scenes.scene import as_shape

from ..acquisition import Truth, random_streams
from ..own_sampling import Sampling, label_of
from .acquisition import MRIAcquisition, Scan
from .imaging import coil_images
from .own_arrays import OwnMasks, own_arrays, resolve_sampling
from .sampling import DEFAULT_ACCELERATION, make_mask

AnyScan = TypeVar("AnyScan", bound=Scan)


def undersample(
    scan: AnyScan,
    sampling: Sampling,
    acceleration: float | None,
    calibration: int,
    partial_fourier: float,
    seed: int,
) -> AnyScan:
    first, sampling, notes = scan.part(0), resolve_sampling(sampling), scan.notes
    check_full(first)
    grid = as_shape(first._without_oversampling().grid)
    if isinstance(sampling, str):
        acceleration = DEFAULT_ACCELERATION if acceleration is None else acceleration
        masks = [
            make_mask(sampling, grid, acceleration, calibration, partial_fourier, random_streams(seed)[0])
        ]
    else:
        own = own_arrays(sampling)
        if not isinstance(own, OwnMasks):
            raise InputError(f"k-space on a grid cannot be undersampled by {own.title}; pass a mask")
        own.check_settings(calibration, partial_fourier)
        own.check_count(1, scan.n_parts)
        masks = [own.on_grid(grid, first.grid[0], index) for index in range(len(own.frames))]
        acceleration, notes = own.checked_acceleration(acceleration, grid), notes + own.notes

    def thinned(index: int, full: MRIAcquisition) -> MRIAcquisition:
        check_full(full)
        full, mask = full._without_oversampling(), masks[index % len(masks)]
        kept, order = mask & full.mask, full.line_order
        order = None if order is None else order[kept.any(axis=0)[order]]
        return replace(full, samples=full.samples[:, mask[full.mask]], mask=kept, line_order=order)

    truth = scan.truth if scan._has_given_truth else None
    if truth is None:
        truth = Truth(
            scan.join([np.hypot.reduce(np.abs(coil_images(scan.part(i)))) for i in range(scan.n_parts)])
        )
    record = {
        "sampling": label_of(sampling, "mask"),
        "acceleration": acceleration,
        "calibration": calibration,
        "partial_fourier": partial_fourier,
        "seed": seed,
    }
    return replace(
        scan._map(thinned),
        truth=truth,
        settings=scan.settings | {"undersampled": record},
        notes=notes,
    )


def check_full(scan: MRIAcquisition) -> None:
    """Zero padding around the measured block is allowed."""
    if scan.mask is None or np.prod(np.ptp(scan.positions(), axis=0) + 1) != scan.samples.shape[1]:
        raise InputError(
            f"only fully sampled Cartesian k-space can be undersampled, but this is "
            f"{'on a trajectory' if scan.mask is None else f'{scan.acceleration:.3g}× undersampled'}; "
            "start from the full data"
        )
