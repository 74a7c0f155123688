"""Coil maps, estimated once for each place or given by the user."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from scenes.errors import finite_array
from simcam.mri.reference_scan import SMALLEST_REGION
from simcam.operators import squared_norm
from simcam.runtime.threads import at_once, thread_count

from ...model.fit import Evidence
from ...model.mri.coils import VirtualCoils, in_one_phase, virtual_coils
from ...model.mri.kspace import POOLED, Kspace
from ...model.mri.noise import region_noise
from ...model.mri.region import is_wide
from ...model.mri.sensitivities import central_signal
from ...model.mri.terms import Terms, on_solved_grid
from ...results.coil_maps import CoilMaps
from ..correction import NOTHING, Calibration, Correction, Estimate
from .coarse_scan import CoarseScan, central_samples
from .espirit import MOST_SETS, Eigenmaps, espirit
from .joint_maps import BEND, JointModel, joint_maps
from .knots import calibrated, fill_between

AMPLE_CENTRE = 12  # lines; from here on ESPIRiT's maps are as good as joint ones, and far quicker to find
UNSETTLED = 0.25  # of the image
FOLDED = (
    "too few samples near the centre of k-space were measured to find the coil maps, so the image may still be "
    "folded; measure four or more central lines, or give a reference scan (calibration) or coil_maps"
)


class CoilSensitivities(Correction[Terms]):
    name = "coil_maps"
    required = True

    def checked(self, data: Terms, value: Any) -> CoilMaps | np.ndarray:
        kspace = data.kspace
        coils, places, grids = kspace.n_coils, len(kspace.places), (kspace.typical.shape, kspace.grid)
        leading = f"[{places} slices,] " * (places > 1)
        expected = f"an array of ({leading}[sets,] {coils} coils, {', '.join(map(str, grids[0]))})"
        if isinstance(value, CoilMaps) and value.grid == kspace.grid:
            if value.vectors.shape[2] != coils or len(value.vectors) not in (1, places):
                raise self.refusal(expected, f"maps of {value.shape}")
            # Stored maps may lack the slices that had no fully sampled centre.
            is_whole = value.eigenvalues[:, 0].reshape(len(value.vectors), -1).any(axis=1).all()
            return value if is_whole else self.estimate(data).values[self.name]
        if isinstance(value, str):
            raise self.refusal(expected, repr(value))
        maps = finite_array(f"the correction {self.name}", value, allow_complex=True)
        whole = _with_every_axis(maps, kspace).shape
        fits = whole[0] in (1, places) and whole[1] <= MOST_SETS and whole[2] == coils
        if not fits or whole[3:] not in grids:
            raise self.refusal(expected, f"one of {maps.shape}")
        if not maps.any():
            raise self.refusal(expected, "zeros")
        return maps.astype(np.complex64)

    def estimate(self, data: Terms) -> Estimate:
        kspace = data.kspace
        if len(kspace.coils) == 1:
            return NOTHING
        find = partial(_eigenmaps, data, AMPLE_CENTRE)

        def calibrate() -> tuple[dict[int, Eigenmaps], str | None]:
            # One place goes first, so that the others share its work.
            if is_wide(kspace.regions(place := kspace.strongest)[0], kspace.grid):
                return calibrated(kspace, find), None
            found, rival = at_once(partial(calibrated, kspace, find), partial(_jointly, kspace, place, BEND / 2))
            return found, FOLDED if _disagree(found.get(place) or find(place), rival) else None

        # A spare thread works ahead. With more than two, FINUFFT's own threads weigh a volume sooner.
        most = POOLED if len(kspace.grid) == 2 else int(thread_count() <= 2)
        (found, warning), _ = at_once(calibrate, partial(kspace.find_densities, most))
        return self.found(_gathered(kspace, found), warning)

    def propose(self, calibration: Calibration[Terms], evidence: Evidence) -> Iterator[Estimate]:
        """Joint maps are one set. If the object wraps, ESPIRiT's sets may do better even from a few lines."""
        terms = calibration.before[self.name]
        kspace, is_open = terms.kspace, self.name in calibration.model.estimated and calibration.lacks("map_sets")
        if not (is_open and evidence.fit.has_misfit and kspace.is_cartesian):
            return
        if _suits_espirit(kspace, kspace.strongest, AMPLE_CENTRE) == _suits_espirit(kspace, kspace.strongest):
            return
        maps = _gathered(kspace, calibrated(kspace, partial(_eigenmaps, terms, SMALLEST_REGION)))
        if (sets := maps.vectors.shape[1]) > 1:
            yield Estimate({self.name: maps, "map_sets": sets}, is_guess=True, is_alternative=True)

    def apply(self, data: Terms, value: CoilMaps | np.ndarray) -> Terms:
        if not isinstance(value, CoilMaps):
            value = on_solved_grid(_with_every_axis(value, data.kspace), data.kspace)
        return data._replace(coil_maps=value)

    def describe(self, data: Terms, value: CoilMaps | np.ndarray) -> str | None:
        if value.shape[-len(grid := data.kspace.grid) :] == grid:
            return None
        size = "×".join(map(str, grid))
        return f"the coil maps were continued from their edges to the {size} grid that was solved"


def _suits_espirit(kspace: Kspace, place: int, least: int = SMALLEST_REGION) -> bool:
    """Whether the fully sampled centre is at `least` so wide. A scan with a reference may have no other."""
    least = SMALLEST_REGION if kspace.has_reference(place) else least
    return is_wide(kspace.regions(place)[0], kspace.grid, least)


def _eigenmaps(terms: Terms, least: int, place: int) -> Eigenmaps:
    """Found for the virtual coils, by ESPIRiT or else along with the image."""
    kspace = terms.kspace
    import os
    if os.environ.get("M") == "J" or not _suits_espirit(kspace, place, least):
        return _jointly(kspace, place)
    regions, scan = kspace.regions(place), kspace.middle_frame(place)
    coils = virtual_coils(central_signal([regions]), scan.noise_scan)
    virtual = np.array([coils.apply(region) for region in regions])
    # Off the grid nothing wraps: what seems to really overhangs, or moved.
    most = MOST_SETS if kspace.is_cartesian else 1
    return _of_real_coils(espirit(virtual, kspace.grid, region_noise(terms, place, coils), most), coils)


def _jointly(kspace: Kspace, place: int, bend: float = BEND) -> Eigenmaps:
    samples, points, frames, grid = central_samples(kspace, kspace.frames(place))
    coils = virtual_coils(samples, kspace.middle_frame(place).noise_scan)
    view = np.divide(kspace.shape or kspace.typical.shape, kspace.grid).tolist()
    model = JointModel(CoarseScan(points, frames, grid, len(coils.mix)), view, bend)
    return _of_real_coils(joint_maps(model, coils.apply(samples), kspace.grid), coils)


def _of_real_coils(found: Eigenmaps, coils: VirtualCoils) -> Eigenmaps:
    return found._replace(vectors=np.array([np.tensordot(coils.unmix, each, 1) for each in found.vectors]))


def _gathered(kspace: Kspace, found: dict[int, Eigenmaps]) -> CoilMaps:
    """The maps of every place, in one phase."""
    in_one_phase([each.vectors[0] for each in found.values()], [each.brightness for each in found.values()])
    count, (sets, *coarse) = len(kspace.places), max(each.eigenvalues.shape for each in found.values())
    vectors = np.zeros((count, sets, kspace.n_coils, *coarse), np.complex64)
    eigenvalues = np.zeros((count, sets, *coarse), np.float32)
    for place, each in found.items():
        vectors[place][: len(each.vectors), kspace.coils] = each.vectors
        eigenvalues[place, : len(each.vectors)] = each.eigenvalues
    fill_between(list(found), vectors, eigenvalues)
    return CoilMaps(vectors, eigenvalues, kspace.grid)


def _disagree(found: Eigenmaps, rival: Eigenmaps) -> bool:
    """If the samples settle the maps, then expecting smoother ones gives much the same image."""
    import os
    if os.environ.get("V"): print(f"[{(squared_norm(found.brightness - rival.brightness) / squared_norm(found.brightness))**.5:.2f}]", end="")
    return squared_norm(found.brightness - rival.brightness) > UNSETTLED**2 * squared_norm(found.brightness)


def _with_every_axis(maps: np.ndarray, kspace: Kspace) -> np.ndarray:
    """View a user's maps as (places, sets, coils, *grid). In a stack, one axis before the coils is slices."""
    lacking = 3 + len(kspace.grid) - maps.ndim
    return (
        maps[:, None]
        if lacking == 1 and len(kspace.places) > 1
        else maps.reshape((1,) * lacking + maps.shape)
    )
