"""Every term of a scan's model, as the corrections fill it in."""

from typing import NamedTuple

import numpy as np

from ...results.coil_maps import CoilMaps
from .kspace import Kspace

MOST_DELAY = 100  # samples; a finely sampled spiral can be tens late


class Terms(NamedTuple):
    """samples = Sample · Fourier · field · coils · image + noise.

    Attributes:
        kspace: the samples, and where they lie.
        noise: the RMS of one sample at each place, over the k-space's unit. None leaves it to the noise scan.
        coil_maps: as estimated, or a user's (places or 1, sets, coils, *solved grid).
        sets: how many sets of those are used.
        field: (places or 1, *solved grid) hertz off resonance.
        partial_fourier: whether a missing side of k-space is filled.
    """

    kspace: Kspace
    noise: np.ndarray | None = None
    coil_maps: CoilMaps | np.ndarray | None = None
    sets: int = 1
    field: np.ndarray | None = None
    partial_fourier: bool = False


def on_solved_grid(values: np.ndarray, kspace: Kspace) -> np.ndarray:
    """Continue values outwards from the image's edges to the solved grid."""
    margins = [
        (whole // 2 - side // 2, whole - side - (whole // 2 - side // 2))
        for whole, side in zip(kspace.grid, values.shape[-len(kspace.grid) :], strict=True)
    ]
    return np.pad(values, [(0, 0)] * (values.ndim - len(margins)) + margins, "edge")


def at_place(values: np.ndarray, place: int) -> np.ndarray:
    """One place's entry of an array that has either one for each, or one for all."""
    return values[place if len(values) > 1 else 0]
