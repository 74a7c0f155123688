"""Dropping samples from fully sampled k-space, to study a faster scan of a real object."""

from dataclasses import replace
from typing import TypeVar

import numpy as np

from scenes.errors import InputError

from ..acquisition import Truth, random_streams
from .acquisition import MRIAcquisition, Scan
from .imaging import coil_images
from .sampling import make_mask

AnyScan = TypeVar("AnyScan", bound=Scan)


def undersample(
    scan: AnyScan, sampling: str, acceleration: float, calibration: int, partial_fourier: float, seed: int
) -> AnyScan:
    first = scan.part(0)
    _check_full(first)
    grid = first._without_oversampling().grid
    mask = make_mask(sampling, grid, acceleration, calibration, partial_fourier, random_streams(seed)[0])

    def thinned(full: MRIAcquisition) -> MRIAcquisition:
        _check_full(full)
        full = full._without_oversampling()
        kept, order = mask & full.mask, full.line_order
        order = None if order is None else order[kept.any(axis=0)[order]]
        return replace(full, samples=full.samples[:, mask[full.mask]], mask=kept, line_order=order)

    images = [np.hypot.reduce(np.abs(coil_images(scan.part(i)))) for i in range(scan.n_parts)]
    record = {
        "sampling": sampling,
        "acceleration": acceleration,
        "calibration": calibration,
        "partial_fourier": partial_fourier,
        "seed": seed,
    }
    return replace(
        scan._map(thinned),
        truth=Truth(scan.join(images)),
        settings=scan.settings | {"undersampled": record},
    )


def _check_full(scan: MRIAcquisition) -> None:
    """Zero padding around the measured block is allowed."""
    if scan.mask is None or np.prod(np.ptp(scan.positions(), axis=0) + 1) != scan.samples.shape[1]:
        raise InputError(
            f"only fully sampled Cartesian k-space can be undersampled, but this is "
            f"{'on a trajectory' if scan.mask is None else f'{scan.acceleration:.3g}× undersampled'}; "
            "start from the full data"
        )
