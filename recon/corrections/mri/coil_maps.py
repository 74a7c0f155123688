"""Coil maps, estimated once for each place or given by the user."""

from functools import partial
from typing import Any

import numpy as np

from scenes.errors import finite_array
from simcam.runtime.threads import at_once, thread_count

from ...model.mri.kspace import POOLED, Kspace
from ...model.mri.terms import Terms, on_solved_grid
from ...results.coil_maps import CoilMaps
from ..correction import NOTHING, Correction, Estimate
from .espirit import MOST_SETS
from .find_maps import find_maps, suits_espirit, tested_maps

FOLDED = (
    "too few samples near the centre of k-space were measured to settle the coil maps, so the image may be "
    "folded; measure more central lines, or give a reference scan (calibration) or coil_maps"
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
        # A spare thread works ahead. With more than two, FINUFFT's own threads weigh a volume sooner.
        most = POOLED if len(kspace.grid) == 2 else int(thread_count() <= 2)
        (maps, is_settled), _ = at_once(partial(tested_maps, data), partial(kspace.find_densities, most))
        return self.found(maps, None if is_settled else FOLDED)

    def estimate_for_linear(self, data: Terms) -> Estimate:
        """They give only its phase, which is not worth a joint fit."""
        kspace = data.kspace
        is_quick = len(kspace.coils) > 1 and suits_espirit(kspace, kspace.strongest)
        return self.found(find_maps(data)) if is_quick else NOTHING

    def apply(self, data: Terms, value: CoilMaps | np.ndarray) -> Terms:
        if not isinstance(value, CoilMaps):
            value = on_solved_grid(_with_every_axis(value, data.kspace), data.kspace)
        return data._replace(coil_maps=value)

    def describe(self, data: Terms, value: CoilMaps | np.ndarray) -> str | None:
        if value.shape[-len(grid := data.kspace.grid) :] == grid:
            return None
        size = "×".join(map(str, grid))
        return f"the coil maps were continued from their edges to the {size} grid that was solved"


def _with_every_axis(maps: np.ndarray, kspace: Kspace) -> np.ndarray:
    """View a user's maps as (places, sets, coils, *grid). In a stack, one axis before the coils is slices."""
    places, coils = len(kspace.places), kspace.n_coils
    if "plane" in kspace.scan.axes and maps.shape[-4:-2] == (coils, places) != (places, coils):
        maps = np.moveaxis(maps, -3, 0)  # a volume's are also taken with the coils first, as SigPy has them
    lacking = 3 + len(kspace.grid) - maps.ndim
    return (
        maps[:, None]
        if lacking == 1 and len(kspace.places) > 1
        else maps.reshape((1,) * lacking + maps.shape)
    )
