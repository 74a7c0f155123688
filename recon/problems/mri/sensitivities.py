"""Coil maps, estimated once for each place or given by the user, and how many sets of them are used."""

from typing import Any, NamedTuple

import numpy as np

from scenes.errors import finite_array
from simcam.mri.imaging import root_sum_of_squares
from simcam.operators import squared_norm
from simcam.runtime.threads import map_in_order

from ...coil_maps import CoilMaps, orthonormalised
from ..correction import NOTHING, Correction, Estimate
from .coils import VirtualCoils, in_one_phase, virtual_coils
from .espirit import MOST_SETS, SMALLEST_REGION, Eigenmaps, can_calibrate, espirit
from .kspace import OWN_REGIONS
from .noise import RIM, noise_level, unexplained_energy
from .region import principal_coil
from .terms import Terms, at_place, on_solved_grid

MOST_SEPARATE_COILS = 8
PLAINLY_WRAPPED = 1e-3  # of the signal's energy; an object that only nears the edge leaves under 6e-4


class Sensitivities(NamedTuple):
    """One place's coils, as the solver sees them.

    Attributes:
        maps: (sets, virtual coils, rows, cols), orthonormal at each pixel.
        reference: (virtual coils, rows or 1, cols or 1), to which the image's phase is relative.
        gain: the root sum of squares of a user's maps, or None where that is 1.
        note: why each coil is solved alone, if it is.
    """

    coils: VirtualCoils
    maps: np.ndarray
    reference: np.ndarray
    gain: np.ndarray | None = None
    note: str | None = None

    def coil_images(self, images: np.ndarray) -> np.ndarray:
        """From one image for each set."""
        coils = self.maps[0] * images[0]
        for further, image in zip(self.maps[1:], images[1:], strict=True):
            coils += further * image
        return coils

    def combine(self, images: np.ndarray) -> np.ndarray:
        """The real coils' root sum of squares, with the phase of the matched filter."""
        matched = np.einsum("c...,c...->...", self.reference.conj(), images)
        # A triangular factor has the norms of `unmix` with fewer rows.
        factor = np.linalg.qr(self.coils.unmix, "r")
        magnitude = root_sum_of_squares(np.tensordot(factor, images, 1))
        if self.gain is not None:
            magnitude = np.divide(magnitude, self.gain, out=np.zeros_like(magnitude), where=self.gain > 0)
        matched += np.float32(1e-15)  # an empty place has phase zero
        return matched * (magnitude / np.abs(matched))


class CoilSensitivities(Correction[Terms]):
    name = "coil_maps"
    required = True

    def checked(self, data: Terms, value: Any) -> CoilMaps | np.ndarray:
        kspace = data.kspace
        coils, places, grids = (
            kspace.n_coils,
            len(kspace.places),
            (kspace.typical.shape, kspace.grid),
        )
        leading = f"[{places} slices,] " * (places > 1)
        expected = f"an array of ({leading}[sets,] {coils} coils, {', '.join(map(str, grids[0]))})"
        if isinstance(value, CoilMaps) and value.grid == kspace.grid:
            if value.vectors.shape[2] != coils or len(value.vectors) not in (1, places):
                raise self.refusal(expected, f"maps of {value.shape}")
            return value
        if isinstance(value, str):
            raise self.refusal(expected, repr(value))
        maps = finite_array(f"the correction {self.name}", value, allow_complex=True)
        whole = _with_every_axis(maps, places).shape
        fits = len(whole) == 5 and whole[0] in (1, places) and whole[1] <= MOST_SETS and whole[2] == coils
        if not fits or whole[3:] not in grids:
            raise self.refusal(expected, f"one of {maps.shape}")
        if not maps.any():
            raise self.refusal(expected, "zeros")
        return maps.astype(np.complex64)

    def estimate(self, data: Terms) -> Estimate:
        kspace = data.kspace
        if len(kspace.coils) == 1:
            return NOTHING
        found = map_in_order(lambda place: _eigenmaps(data, place), len(kspace.places))
        if not (known := {place: each for place, each in enumerate(found) if each}):
            return NOTHING
        in_one_phase(
            [each.vectors[0] for each in known.values()], [each.brightness for each in known.values()]
        )
        sets, *coarse = max(each.eigenvalues.shape for each in known.values())
        vectors = np.zeros((len(found), sets, kspace.n_coils, *coarse), np.complex64)
        eigenvalues = np.zeros((len(found), sets, *coarse), np.float32)
        for place, each in known.items():
            vectors[place][: len(each.vectors), kspace.coils] = each.vectors
            eigenvalues[place, : len(each.vectors)] = each.eigenvalues
        return self.found(CoilMaps(vectors, eigenvalues, kspace.grid))

    def apply(self, data: Terms, value: CoilMaps | np.ndarray) -> Terms:
        if not isinstance(value, CoilMaps):
            value = on_solved_grid(_with_every_axis(value, len(data.kspace.places)), data.kspace)
        return data._replace(coil_maps=value)

    def describe(self, data: Terms, value: CoilMaps | np.ndarray) -> str | None:
        if value.shape[-2:] == (grid := data.kspace.grid):
            return None
        return (
            f"the coil maps were continued from their edges to the {grid[0]}×{grid[1]} grid that was solved"
        )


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
        # Too small a centre cannot show what one set leaves, and a spare set is the lesser risk.
        too_small = min(data.kspace.regions(data.kspace.strongest).shape[2:]) <= 2 * RIM
        return self.found(sets) if too_small or beyond_one_set(data).max() > PLAINLY_WRAPPED else NOTHING

    def apply(self, data: Terms, value: int) -> Terms:
        return data._replace(sets=value)

    def describe(self, data: Terms, value: int) -> str | None:
        sentence = f"the object wraps, fills the field of view or moved, so {value} sets of maps were used"
        return sentence if value > 1 else None


def sensitivities(terms: Terms, places: list[int], *, compress: bool = True) -> list[Sensitivities]:
    """Those of places that are solved together, which share their virtual coils and their number of sets."""
    kspace, maps = terms.kspace, terms.coil_maps
    scan, count = kspace.middle_frame(places[0]), len(kspace.coils)
    rows = [at_place(maps.eigenvalues, place) for place in places] if isinstance(maps, CoilMaps) else []
    has_maps = maps is not None and all(row[0].any() for row in rows)
    if not compress:
        coils = VirtualCoils(*np.tile(np.eye(count, dtype=np.complex64), (2, 1, 1)))
    elif rows and has_maps and all(can_calibrate(kspace.regions(place)[0], kspace.grid) for place in places):
        coils = virtual_coils(_signal([kspace.regions(place) for place in places]), scan.noise_scan)
    else:
        signal = np.hstack([frame.samples for place in places for frame in kspace.frames(place, OWN_REGIONS)])
        coils = virtual_coils(signal, scan.noise_scan, *[MOST_SEPARATE_COILS] * (not has_maps))
    if maps is None or not has_maps:
        return [_separate(terms, coils, places[0], compress)] * len(places)

    mix = np.zeros((len(coils.mix), kspace.n_coils), np.complex64)
    mix[:, kspace.coils] = coils.mix
    sets = min(
        terms.sets, len(mix), max((int(row.any(axis=(1, 2)).sum()) for row in rows), default=MOST_SETS)
    )

    def one(index: int) -> Sensitivities:
        if isinstance(maps, CoilMaps):
            own = maps.of_slice(places[index] if len(maps.vectors) > 1 else 0, sets, mix)
            return Sensitivities(coils, own, own[0])
        given = at_place(maps, places[index])[:sets]
        peak = np.abs(given).max() or np.float32(1)
        own = orthonormalised(np.array([np.tensordot(mix, each / peak, 1) for each in given]))
        return Sensitivities(coils, own, own[0], root_sum_of_squares(given[0, kspace.coils] / peak) * peak)

    return map_in_order(one, len(places))


def unexplained(terms: Terms, place: int, own: Sensitivities) -> float:
    """The energy, in one frame's centre, of the signal that a place's maps cannot express."""
    if len(own.maps) == len(own.coils.mix):
        return 0.0
    regions = terms.kspace.regions(place)
    if not can_calibrate(regions[0], terms.kspace.grid):
        return 0.0
    region = own.coils.apply(regions[len(regions) // 2])
    return unexplained_energy(region, own.maps, noise_level(terms, place, own.coils))


def beyond_one_set(terms: Terms) -> np.ndarray:
    """What each place's first set cannot express, over the strongest's signal; -1 if it has no other."""
    assert isinstance(terms.coil_maps, CoilMaps)
    kspace, eigenvalues = terms.kspace, terms.coil_maps.eigenvalues

    def left(place: int) -> float:
        if not at_place(eigenvalues, place)[1].any():
            return -1.0
        return unexplained(terms, place, sensitivities(terms._replace(sets=1), [place])[0])

    signal = squared_norm(regions := kspace.regions(kspace.strongest)) / len(regions)
    return np.array(map_in_order(left, len(kspace.places))) / (signal or 1)


def _separate(terms: Terms, coils: VirtualCoils, place: int, solved: bool) -> Sensitivities:
    """With no maps, each virtual coil is a set of its own, and the phase is the scan's strongest coil's."""
    kspace, count, note = terms.kspace, len(coils.mix), None
    reference = coils.unmix.conj().T @ principal_coil(kspace.typical.samples)
    maps = np.eye(count, dtype=np.complex64)[..., None, None] * np.ones(
        kspace.grid if solved else (1, 1), "f4"
    )
    if count > 1 and solved:
        rows, cols = kspace.regions(place).shape[2:]
        note = (
            f"coil maps need a fully sampled centre of {SMALLEST_REGION}×{SMALLEST_REGION} but it is "
            f"{rows}×{cols}, so each coil was solved alone, which cannot unfold regular undersampling; "
            "give coil_maps if you have them"
        )
    return Sensitivities(coils, maps, reference[:, None, None], note=note)


def _eigenmaps(terms: Terms, place: int) -> Eigenmaps | None:
    """ESPIRiT on the virtual coils, with its vectors turned back into the real ones."""
    kspace = terms.kspace
    regions, scan = kspace.regions(place), kspace.middle_frame(place)
    if not can_calibrate(regions[0], kspace.grid):
        return None
    coils = virtual_coils(_signal([regions]), scan.noise_scan)
    virtual = np.array([coils.apply(region) for region in regions])
    # Off the grid nothing wraps: what seems to really overhangs, or moved.
    most = MOST_SETS if kspace.is_cartesian else 1
    found = espirit(virtual, kspace.grid, noise_level(terms, place, coils), most)
    return found._replace(vectors=np.array([np.tensordot(coils.unmix, each, 1) for each in found.vectors]))


def _signal(regions: list[np.ndarray]) -> np.ndarray:
    return np.hstack([region.reshape(len(region), -1) for frames in regions for region in frames])


def set_count(terms: Terms) -> int:
    """How many sets the coil maps have."""
    maps = terms.coil_maps
    return 1 if maps is None else (maps.vectors if isinstance(maps, CoilMaps) else maps).shape[1]


def _with_every_axis(maps: np.ndarray, places: int) -> np.ndarray:
    """View a user's maps as (places, sets, coils, rows, cols). In a stack, a fourth axis is the slices."""
    if maps.ndim == 4 and places > 1:
        return maps[:, None]
    return maps.reshape((1,) * (5 - maps.ndim) + maps.shape)
