"""The zeros that a bare array of partial Fourier data lacks."""

import math
from typing import Any

import numpy as np

from scenes.errors import InputError
from simcam.mri.acquisition import MRIAcquisition, check_slice_size
from simcam.mri.echo import NEAR, centred, find_echo
from simcam.mri.imaging import root_sum_of_squares

from ...model.mri.terms import Terms
from ..correction import NOTHING, Correction, Estimate
from .kspace_centre import AT_EDGE, KspaceCentre, envelope_of

SHORT_SIDE = 0.4  # of the long one; an echo that is merely late is never this far out
LEAST_CUT = 0.6  # of the long side; 6/8 leaves 0.5, and anything milder cannot be told from a late echo
CUT_OFF = 1.5  # a side that was cut ends this many times stronger than the far one; a phase ramp's ends meet


class ZeroPadding(Correction[Terms]):
    """The zeros of partial Fourier data that were stored without them. Negative ones go before the data."""

    name = "zero_padding"

    def checked(self, data: Terms, value: Any) -> np.ndarray:
        scan = data.kspace.typical
        if scan.mask is None or scan.shape != scan.grid:
            raise InputError(f"{self.name} is for Cartesian k-space with no oversampling; leave it out")
        zeros = self.array(value, "whole numbers of (rows, cols)", [(2,)], -(2**20), 2**20, whole=True)
        check_slice_size(scan.n_coils, tuple(np.abs(zeros) + scan.grid))
        return zeros

    def estimate(self, data: Terms) -> Estimate:
        """Only an array whose size nobody stated can lack them, and only if they make it squarer."""
        scan = data.kspace.typical
        if scan.mask is None or scan.voxel_size or scan.image_shape:
            return NOTHING
        envelope, zeros = envelope_of(data.kspace), np.zeros(2, int)
        if not any(echo := find_echo(envelope)):
            return Estimate({KspaceCentre.name: None})
        for axis, offset in enumerate(echo):
            side, other = scan.grid[axis], scan.grid[1 - axis]
            short, long = sorted((side // 2 + offset, side - side // 2 - offset))
            squarer = abs(math.log(2 * long / other)) < abs(math.log(side / other))
            square = abs(2 * long - other) <= 2 * NEAR  # an echo is seldom exactly on its sample
            if (
                0 < abs(offset) < AT_EDGE * side
                and squarer
                and short < (LEAST_CUT if square else SHORT_SIDE) * long
                and _is_cut_off(envelope, axis, offset)
            ):
                zeros[axis] = np.sign(offset) * ((other if square else 2 * long) - side)
        return self.found(zeros) if zeros.any() else NOTHING

    def apply(self, data: Terms, value: np.ndarray) -> Terms:
        stored = np.array(data.kspace.typical.grid)
        rows, cols = (stored + np.abs(value)).tolist()
        down, across = (np.array([rows, cols]) // 2 - stored // 2 + value.clip(max=0)).tolist()
        return data._replace(
            kspace=data.kspace.then(lambda _, scan: centred(scan, (down, across), (rows, cols)))
        )

    def describe(self, data: Terms, value: np.ndarray) -> str:
        (tall, wide), (rows, cols) = data.kspace.grid, data.kspace.grid + np.abs(value)
        return (
            f"the {tall}×{wide} array was taken for partial Fourier stored without its zeros, "
            f"so the image is {rows}×{cols}"
        )


def _is_cut_off(scan: MRIAcquisition, axis: int, offset: int) -> bool:
    power, lines = root_sum_of_squares(scan.samples) ** 2, scan.positions()[:, axis] * np.sign(offset)
    return bool(power[lines == lines.max()].mean() > CUT_OFF * power[lines == lines.min()].mean())
