"""Coil maps, estimated once for each place or given by the user, and how many sets of them are used."""

from functools import partial
from typing import Any

import numpy as np

from scenes.errors import finite_array
from simcam.operators import squared_norm
from simcam.runtime.threads import at_once, map_in_order, thread_count

from ...coil_maps import CoilMaps
from ..correction import NOTHING, Correction, Estimate
from ..problem import FEWEST_MEASUREMENTS
from .coils import in_one_phase, virtual_coils
from .encoding import find_densities
from .espirit import MOST_SETS, Eigenmaps, can_calibrate, espirit
from .knots import calibrated, fill_between, knots
from .kspace import POOLED, Kspace
from .noise import RIM, noise_level
from .sensitivities import central_signal, sensitivities, unexplained
from .terms import Terms, at_place, on_solved_grid

PLAINLY_WRAPPED = 1e-3  # of the signal's energy; an object that only nears the edge leaves under 6e-4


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
        found, _ = at_once(calibrate, partial(find_densities, kspace, most))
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


class MapSets(Correction[Terms]):
    """Where the object wraps, several places share a pixel, and each needs its own set of maps."""

    name = "map_sets"

    def checked(self, data: Terms, value: Any) -> int:
        found = set_count(data)
        return self.array(
            value, f"a whole number from 1 to the {found} set(s) of coil maps", [()], 1, found, whole=True
        )

    def estimate(self, data: Terms) -> Estimate:
        """A user's sets are all used. Estimated ones that are not plainly needed must pass a trial."""
        if (sets := set_count(data)) == 1:
            return NOTHING
        if not isinstance(data.coil_maps, CoilMaps):
            return self.found(sets)
        kspace = data.kspace
        if min(kspace.regions(kspace.strongest).shape[2:]) > 2 * RIM:
            return self.found(sets) if beyond_one_set(data).max() > PLAINLY_WRAPPED else NOTHING
        # So small a centre shows nothing. If no trial can either, a spare set is the lesser risk.
        return self.found(sets) if kspace.typical.samples.shape[1] < FEWEST_MEASUREMENTS else NOTHING

    def apply(self, data: Terms, value: int) -> Terms:
        return data._replace(sets=value)

    def describe(self, data: Terms, value: int) -> str | None:
        sentence = f"the object wraps, fills the field of view or moved, so {value} sets of maps were used"
        return sentence if value > 1 else None


def set_count(terms: Terms) -> int:
    """How many sets the coil maps have."""
    maps = terms.coil_maps
    return 1 if maps is None else (maps.vectors if isinstance(maps, CoilMaps) else maps).shape[1]


def beyond_one_set(terms: Terms) -> np.ndarray:
    """What each knot's first set cannot express, over the strongest's signal; negative if it has no other."""
    assert isinstance(terms.coil_maps, CoilMaps)
    kspace, eigenvalues, chosen = terms.kspace, terms.coil_maps.eigenvalues, set(knots(terms.kspace))

    def left(place: int) -> float:
        if place not in chosen or not at_place(eigenvalues, place)[1].any():
            return -1.0
        return unexplained(terms, place, sensitivities(terms._replace(sets=1), [place])[0])

    if "beyond_one_set" not in kspace.memo:  # the probe asks again
        signal = squared_norm(regions := kspace.regions(kspace.strongest)) / len(regions)
        kspace.memo["beyond_one_set"] = np.array(map_in_order(left, len(kspace.places))) / (signal or 1)
    return kspace.memo["beyond_one_set"]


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
