"""An object that reaches past a trajectory's field of view, and the wider grid that holds it."""

from dataclasses import replace
from typing import Any

import numpy as np

from scenes.errors import InputError
from simcam.mri.acquisition import check_slice_size
from simcam.mri.imaging import root_sum_of_squares

from ..correction import NOTHING, Correction, Estimate
from .terms import Terms

ROOMY = 1.5  # fields of view; the centre shows only roughly how far an object overhangs
WIDEST = 4.0  # that a user may ask for
SIDES, ZOOM = {2: 64, 3: 32}, 2.0  # a coarse picture of twice the grid's width, by its dimensions
BRIGHT = 0.3  # of the image's contrast
ABOVE_TYPICAL = 4.0  # noise and streaks are spread evenly, and stay below this many times their median


class Extent(Correction[Terms]):
    """The width that is solved, in fields of view. The image is cropped to its stated size afterwards."""

    name = "extent"

    def checked(self, data: Terms, value: Any) -> float:
        if data.kspace.is_cartesian:
            raise InputError(f"{self.name} is for trajectories; on a grid an object wraps, so give map_sets")
        extent = self.array(value, f"a number of fields of view from 1 to {WIDEST:g}", [()], 1, WIDEST)
        check_slice_size(len(data.kspace.coils), replace(data.kspace, extent=extent).grid)
        return extent

    def estimate(self, data: Terms) -> Estimate:
        kspace = data.kspace
        if kspace.is_cartesian:
            return NOTHING
        from .centre import likely_extent

        places = {kspace.strongest, *(np.arange(4) * (len(kspace.places) - 1) // 3).tolist()}
        extent = max(likely_extent(*kspace.pooled(kspace.frames(place))[:2]) for place in places)
        return self.found(max(extent, ROOMY)) if extent > 1 else NOTHING

    def apply(self, data: Terms, value: float) -> Terms:
        return data._replace(kspace=replace(data.kspace, extent=value))

    def describe(self, data: Terms, value: float) -> str | None:
        sentence = f"the object reaches past the field of view, so one {value:g} times as wide was solved"
        return sentence if value > 1 else None


def overhang(residual: np.ndarray, points: np.ndarray, grid: tuple[int, ...]) -> float:
    """How many times the grid's width holds every bright spot in the picture of a residual.

    The residual is already weighted by its density, and `points` are in cycles across the grid.
    """
    from simcam.mri.nufft import Nufft

    from .centre import within

    side = SIDES[len(grid)]
    kept = within(points, (side * 0.55 + 1) / ZOOM)
    nufft = Nufft(points[kept] * ZOOM, (side,) * len(grid), np.dtype(np.complex64), eps=1e-2, upsampfac=1.25)
    picture = root_sum_of_squares(np.array([nufft.adjoint(coil) for coil in residual[:, kept]]))
    picture *= (picture.size / np.prod(grid)) ** 0.5
    reach = np.abs(np.indices(picture.shape) - side // 2).max(axis=0) * 2 * ZOOM / side
    bright = picture > max(BRIGHT, ABOVE_TYPICAL * float(np.median(picture)))
    return float(reach[bright].max(initial=0)) + 4 * ZOOM / side
