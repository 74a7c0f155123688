"""How many sets of coil maps are used."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from simcam.operators import squared_norm
from simcam.runtime.threads import map_in_order

from ...model.fit import Evidence
from ...model.mri.noise import RIM
from ...model.mri.sensitivities import sensitivities, unexplained
from ...model.mri.terms import Terms, at_place
from ...model.problem import FEWEST_MEASUREMENTS
from ...results.coil_maps import CoilMaps
from ..correction import NOTHING, Calibration, Correction, Estimate
from .knots import knots

PLAINLY_WRAPPED = 1e-3  # of the signal's energy; an object that only nears the edge leaves under 6e-4
# Of the signal, left unexplained. A spare set patches any small error of the maps, but doubles the unknowns.
WORTH_A_SET = 0.04


class MapSets(Correction[Terms]):
    """Where the object wraps, several places share a pixel, and each needs its own set of maps."""

    name = "map_sets"

    def checked(self, data: Terms, value: Any) -> int:
        found = _set_count(data)
        return self.array(
            value, f"a whole number from 1 to the {found} set(s) of coil maps", [()], 1, found, whole=True
        )

    def estimate(self, data: Terms) -> Estimate:
        """A user's sets are all used. Estimated ones that are not plainly needed must pass a trial."""
        if (sets := _set_count(data)) == 1:
            return NOTHING
        if not isinstance(data.coil_maps, CoilMaps):
            return self.found(sets)
        kspace = data.kspace
        if min(kspace.regions(kspace.strongest).shape[2:]) > 2 * RIM:
            return self.found(sets) if _beyond_one_set(data).max() > PLAINLY_WRAPPED else NOTHING
        # So small a centre shows nothing. If no trial can either, a spare set is the lesser risk.
        return self.found(sets) if kspace.typical.samples.shape[1] < FEWEST_MEASUREMENTS else NOTHING

    def propose(self, calibration: Calibration[Terms], evidence: Evidence) -> Iterator[Estimate]:
        sets = _set_count(calibration.model.data)
        if sets > 1 and calibration.lacks(self.name) and evidence.fit.excess > WORTH_A_SET:
            yield self.guessed(sets)

    def apply(self, data: Terms, value: int) -> Terms:
        return data._replace(sets=value)

    def describe(self, data: Terms, value: int) -> str | None:
        sentence = f"the object wraps, fills the field of view or moved, so {value} sets of maps were used"
        return sentence if value > 1 else None


def _set_count(terms: Terms) -> int:
    """How many sets the coil maps have."""
    maps = terms.coil_maps
    return 1 if maps is None else (maps.vectors if isinstance(maps, CoilMaps) else maps).shape[1]


def _beyond_one_set(terms: Terms) -> np.ndarray:
    """What each knot's first set cannot express, over the strongest's signal; negative if it has no other."""
    assert isinstance(terms.coil_maps, CoilMaps)
    kspace, eigenvalues, chosen = terms.kspace, terms.coil_maps.eigenvalues, set(knots(terms.kspace))

    def left(place: int) -> float:
        if place not in chosen or not at_place(eigenvalues, place)[1].any():
            return -1.0
        return unexplained(terms, place, sensitivities(terms._replace(sets=1), [place])[0])

    signal = squared_norm(regions := kspace.regions(kspace.strongest)) / len(regions)
    return np.array(map_in_order(left, len(kspace.places))) / (signal or 1)
