"""Coil maps, estimated once for each place or given by the user."""

from functools import partial
from typing import Any

import numpy as np

from scenes.errors import finite_array
from simcam.runtime.threads import at_once, thread_count

from ...model.mri.coils import in_one_phase, virtual_coils
from ...model.mri.kspace import POOLED, Kspace
from ...model.mri.noise import noise_level
from ...model.mri.region import can_calibrate
from ...model.mri.sensitivities import central_signal
from ...model.mri.terms import Terms, on_solved_grid
from ...results.coil_maps import CoilMaps
from ..correction import NOTHING, Correction, Estimate
from .espirit import MOST_SETS, Eigenmaps, espirit
from .knots import calibrated, fill_between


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
            return value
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

        def calibrate() -> dict[int, Eigenmaps | None]:
            kspace.regions(kspace.strongest)  # one place first, so that the others share its work
            return calibrated(kspace, partial(_eigenmaps, data))

        # A spare thread works ahead. With more than two, FINUFFT's own threads weigh a volume sooner.
        most = POOLED if len(kspace.grid) == 2 else int(thread_count() <= 2)
        found, _ = at_once(calibrate, partial(kspace.find_densities, most))
        count = len(kspace.places)
        if not (known := {place: each for place, each in found.items() if each}):
            return NOTHING
        in_one_phase(
            [each.vectors[0] for each in known.values()], [each.brightness for each in known.values()]
        )
        sets, *coarse = max(each.eigenvalues.shape for each in known.values())
        vectors = np.zeros((count, sets, kspace.n_coils, *coarse), np.complex64)
        eigenvalues = np.zeros((count, sets, *coarse), np.float32)
        for place, each in known.items():
            vectors[place][: len(each.vectors), kspace.coils] = each.vectors
            eigenvalues[place, : len(each.vectors)] = each.eigenvalues
        fill_between(list(found), vectors, eigenvalues)
        return self.found(CoilMaps(vectors, eigenvalues, kspace.grid))

    def apply(self, data: Terms, value: CoilMaps | np.ndarray) -> Terms:
        if not isinstance(value, CoilMaps):
            value = on_solved_grid(_with_every_axis(value, data.kspace), data.kspace)
        return data._replace(coil_maps=value)

    def describe(self, data: Terms, value: CoilMaps | np.ndarray) -> str | None:
        if value.shape[-len(grid := data.kspace.grid) :] == grid:
            return None
        size = "×".join(map(str, grid))
        return f"the coil maps were continued from their edges to the {size} grid that was solved"


def _eigenmaps(terms: Terms, place: int) -> Eigenmaps | None:
    """ESPIRiT on the virtual coils, with its vectors turned back into the real ones."""
    kspace = terms.kspace
    regions, scan = kspace.regions(place), kspace.middle_frame(place)
    if not can_calibrate(regions[0], kspace.grid):
        return None
    coils = virtual_coils(central_signal([regions]), scan.noise_scan)
    virtual = np.array([coils.apply(region) for region in regions])
    # Off the grid nothing wraps: what seems to really overhangs, or moved.
    most = MOST_SETS if kspace.is_cartesian else 1
    found = espirit(virtual, kspace.grid, noise_level(terms, place, coils), most)
    return found._replace(vectors=np.array([np.tensordot(coils.unmix, each, 1) for each in found.vectors]))


def _with_every_axis(maps: np.ndarray, kspace: Kspace) -> np.ndarray:
    """View a user's maps as (places, sets, coils, *grid). In a stack, one axis before the coils is slices."""
    lacking = 3 + len(kspace.grid) - maps.ndim
    return (
        maps[:, None]
        if lacking == 1 and len(kspace.places) > 1
        else maps.reshape((1,) * lacking + maps.shape)
    )
