"""MRI acquisitions from a lab's own arrays."""

import numpy as np
from numpy.typing import ArrayLike

from scenes.errors import InputError, finite_array

from .acquisition import MRIAcquisition

MAX_COILS = 128


def from_kspace(
    kspace: ArrayLike,
    mask: ArrayLike | None = None,
    *,
    noise_scan: ArrayLike | None = None,
    units: str = "arbitrary",
) -> MRIAcquisition:
    """Make an acquisition from centred k-space of shape (rows, cols) or (coils, rows, cols).

    `mask` marks the sampled points, as (rows, cols) or as (cols,) for whole columns; values outside it
    are dropped. Without a mask, points that are exactly zero in every coil count as not sampled.
    `noise_scan` is (coils, count), taken with no excitation; without it the noise is estimated.
    """
    values = finite_array("k-space", kspace, allow_complex=True)
    if values.ndim not in (2, 3):
        raise InputError(f"k-space must have shape (rows, cols) or (coils, rows, cols), not {values.shape}")
    values = values.reshape(-1, *values.shape[-2:])
    if len(values) > MAX_COILS:
        raise InputError(
            f"k-space of shape {values.shape} would have {len(values)} coils, over the limit of {MAX_COILS}; "
            "move the coil axis to the front with numpy.moveaxis"
        )
    sampled = (values != 0).any(axis=0) if mask is None else _as_mask(mask, values.shape[1:])
    if not sampled.any():
        raise InputError("no point of k-space is sampled; pass a mask that marks the measured points")
    if noise_scan is not None:
        noise_scan = np.atleast_2d(finite_array("the noise scan", noise_scan, allow_complex=True)).copy()
    return MRIAcquisition(
        samples=values[:, sampled].astype(np.result_type(values, np.complex64), order="C"),
        mask=sampled,
        noise_scan=noise_scan,
        units=units,
        settings={"mask": "non-zero points" if mask is None else "given"},
    )


def _as_mask(mask: ArrayLike, shape: tuple[int, ...]) -> np.ndarray:
    values = finite_array("the mask", mask, allow_complex=True)
    if not ((values == 0) | (values == 1)).all():
        raise InputError("the mask must hold only 0 and 1; pass mask != 0 if that is what you mean")
    if values.ndim == 3 and (values == values[0]).all():
        values = values[0]
    if values.shape not in (shape, shape[1:], (1, shape[1]), (shape[0], 1)):
        raise InputError(
            f"a mask of shape {values.shape} does not fit k-space of {shape}; "
            "pass (rows, cols), with the coil axis of k-space first"
        )
    return np.broadcast_to(values != 0, shape).copy()
