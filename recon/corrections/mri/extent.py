"""An object that reaches past a trajectory's field of view, and the wider grid that holds it."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from scenes.errors import InputError
from scenes.memory import check_memory, free_memory
from simcam.mri.acquisition import check_slice_size
from simcam.mri.imaging import root_sum_of_squares
from simcam.runtime.threads import in_portions, workers_for

from ...model.fit import Evidence
from ...model.mri.kspace import Kspace, Pooled
from ...model.mri.memory import volume_bytes
from ...model.mri.region import within
from ...model.mri.solved_image import probe_image
from ...model.mri.terms import Terms
from ..correction import NOTHING, Calibration, Correction, Estimate

ROOMY = 1.5  # fields of view; the centre shows only roughly how far an object overhangs
NO_ROOM = (
    "the object reaches past the field of view, and a wider grid would not fit in memory, so the image has "
    "streaks; give a smaller extent, or use a larger machine"
)
WIDEST = 4.0  # that a user may ask for
SIDES, ZOOM = {2: 64, 3: 32}, 2.0  # a coarse picture of twice the grid's width, by its dimensions
GRAIN = 5000  # samples a thread
BRIGHT = 0.3  # of the image's contrast
ABOVE_TYPICAL = 4.0  # noise and streaks are spread evenly, and stay below this many times their median


class Extent(Correction[Terms]):
    """The width that is solved, in fields of view. The image is cropped to its stated size afterwards."""

    name = "extent"

    def checked(self, data: Terms, value: Any) -> float:
        if data.kspace.is_cartesian:
            raise InputError(f"{self.name} is for trajectories; on a grid an object wraps, so give map_sets")
        extent = self.array(value, f"a number of fields of view from 1 to {WIDEST:g}", [()], 1, WIDEST)
        check_slice_size(len(data.kspace.coils), grid := replace(data.kspace, extent=extent).grid)
        check_memory(
            f"an {self.name} of {extent:g}", volume_bytes(data.kspace.typical, grid), "use a smaller one"
        )
        return extent

    def estimate(self, data: Terms) -> Estimate:
        kspace = data.kspace
        if kspace.is_cartesian:
            return NOTHING
        from ...model.mri.centre import likely_extent

        places = {kspace.strongest, *(np.arange(4) * (len(kspace.places) - 1) // 3).tolist()}
        alike: dict[bytes, list[Pooled]] = {}  # places that share a trajectory share most of the work
        for pooled in (kspace.pooled(kspace.frames(place)) for place in places):
            alike.setdefault(pooled.points.tobytes(), []).append(pooled)
        extent = max(
            likely_extent(first.samples, first.points, *(each.samples for each in others))
            for first, *others in alike.values()
        )
        if extent == 1:
            return NOTHING
        return (
            self.found(max(extent, ROOMY))
            if _can_widen(kspace, max(extent, ROOMY))
            else Estimate(warning=NO_ROOM)
        )

    def propose(self, calibration: Calibration[Terms], evidence: Evidence) -> Iterator[Estimate]:
        """A small object beyond the grid hardly shows in the centre of k-space, but does in the residual."""
        kspace = calibration.model.data.kspace
        if kspace.is_cartesian or not calibration.is_open(self.name):
            return
        from ...model.mri.centre import EXTENTS

        image = probe_image(evidence, calibration.model.probe)
        if kspace.extent >= EXTENTS[-1] or (density := image.encoding.model.density) is None:
            return
        points = kspace.points(image.encoding.scan) * kspace.zoom
        needed = kspace.extent * _overhang(image.residual * np.sqrt(density), points, kspace.grid)
        wider = next((each for each in EXTENTS if each >= needed), EXTENTS[-1])
        if needed > kspace.extent and _can_widen(kspace, wider):
            yield self.guessed(wider)

    def apply(self, data: Terms, value: float) -> Terms:
        return data._replace(kspace=replace(data.kspace, extent=value))

    def describe(self, data: Terms, value: float) -> str | None:
        sentence = f"the object reaches past the field of view, so one {value:g} times as wide was solved"
        return sentence if value > 1 else None


def _can_widen(kspace: Kspace, extent: float) -> bool:
    return (
        len(kspace.grid) == 2
        or volume_bytes(kspace.typical, replace(kspace, extent=extent).grid) < free_memory()
    )


def _overhang(residual: np.ndarray, points: np.ndarray, grid: tuple[int, ...]) -> float:
    """How many times the grid's width holds every bright spot in the picture of a residual.

    The residual is already weighted by its density, and `points` are in cycles across the grid.
    """
    from simcam.mri.nufft import Nufft

    shape = (side := SIDES[len(grid)],) * len(grid)
    kept = within(points, (side * 0.55 + 1) / ZOOM)

    def pictures(_: int, start: int, stop: int) -> list[np.ndarray]:
        nufft = Nufft(points[kept] * ZOOM, shape, np.dtype(np.complex64), eps=1e-2, upsampfac=1.25)
        return [nufft.adjoint(coil) for coil in residual[start:stop, kept]]

    workers = min(workers_for(len(kept), GRAIN), len(residual))
    picture = root_sum_of_squares(np.concatenate(in_portions(pictures, len(residual), workers)))
    picture *= (picture.size / np.prod(grid)) ** 0.5
    reach = np.abs(np.indices(picture.shape) - side // 2).max(axis=0) * 2 * ZOOM / side
    bright = picture > max(BRIGHT, ABOVE_TYPICAL * float(np.median(picture)))
    if len(grid) == 3:  # a volume's trial is too dear to spend on a spot that only nears the edge
        bright &= reach > 1
    return float(reach[bright].max(initial=0)) + 4 * ZOOM / side
