"""An echo that lies away from the middle of Cartesian k-space."""

from dataclasses import replace
from typing import Any

import numpy as np

from scenes.errors import InputError
from simcam.mri.acquisition import MRIAcquisition
from simcam.mri.echo import find_echo
from simcam.mri.imaging import root_sum_of_squares

from ...model.mri.kspace import Kspace
from ...model.mri.pooling import averaged
from ...model.mri.terms import Terms
from ..correction import NOTHING, Correction, Estimate

AT_EDGE = 0.45  # of the grid: an echo this far out is that of k-space that was never shifted
UNCENTRED = (
    "the centre of k-space lies at the edge of the array, so the image may be shifted by half its width; "
    "if k-space is not centred, apply numpy.fft.fftshift"
)


class KspaceCentre(Correction[Terms]):
    """An echo away from the middle of the grid, which is a phase ramp across the image.

    The ramp may be the object's own, so it is only taken out for the solve, and is put back afterwards.
    """

    name = "kspace_centre"

    def checked(self, data: Terms, value: Any) -> np.ndarray:
        if not data.kspace.is_cartesian:
            raise InputError(f"{self.name} is for Cartesian k-space; on a trajectory, give gradient_delay")
        reach, expected = max(data.kspace.grid), "whole numbers of (rows, cols) from the middle of k-space"
        return self.array(value, expected, [(2,)], -reach, reach, whole=True)

    def estimate(self, data: Terms) -> Estimate:
        if not data.kspace.is_cartesian or not any(echo := find_echo(envelope_of(data.kspace))):
            return NOTHING
        at_edge = (np.abs(echo) >= AT_EDGE * np.array(data.kspace.grid)).any()
        return self.found(np.array(echo), UNCENTRED if at_edge else None)

    def apply(self, data: Terms, value: np.ndarray) -> Terms:
        return data._replace(kspace=replace(data.kspace, echo=tuple(value.tolist())))

    def describe(self, data: Terms, value: np.ndarray) -> str:
        return (
            f"the centre of k-space lies {value[0]} rows and {value[1]} columns off the middle; "
            "the image keeps the phase ramp that this gives it"
        )


def envelope_of(kspace: Kspace) -> MRIAcquisition:
    """The frames' mean amplitude, in which echoes of different phase cannot cancel."""
    frames = kspace.frames(kspace.strongest)
    if len(frames) == 1:
        return frames[0]
    return averaged(
        [
            MRIAcquisition(samples=root_sum_of_squares(frame.samples)[None], mask=frame.mask)
            for frame in frames
        ]
    )
