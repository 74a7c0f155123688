"""The correction of an object's rigid motion between shots."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from simcam.mri.shots import readout_of

from ...model.fit import Evidence
from ...model.mri.solved_image import probe_image
from ...model.mri.terms import Terms
from ..correction import Calibration, Correction, Estimate
from .motion_evidence import suggests_motion
from .tracks import without_motion


class Motion(Correction[Terms]):
    """Each shot's shift in pixels, and perhaps its turn in degrees. The coils are taken to move with it."""

    name = "motion"

    def checked(self, data: Terms, value: Any) -> np.ndarray:
        kspace = data.kspace
        images, shots, n = (
            kspace.scan.n_parts,
            int(readout_of(kspace.typical).shots.max()) + 1,
            len(kspace.grid),
        )
        expected = (
            f"pixels as ({shots} shots, {n}) or ({images} images, {shots} shots, {n}), "
            "with one more column for degrees"
        )
        shapes = [(*lead, shots, columns) for lead in ((), (images,)) for columns in (n, n + 1)]
        return self.array(value, expected, [*shapes])

    def propose(self, calibration: Calibration[Terms], evidence: Evidence) -> Iterator[Estimate]:
        """In a film the object changes by itself, which no track would tell apart."""
        model = calibration.model
        is_open = calibration.lacks(self.name) and model.data.kspace.is_still
        if is_open and suggests_motion(probe_image(evidence, model.probe)):
            from .motion_search import search_for_motion

            yield from search_for_motion(calibration)

    def apply(self, data: Terms, value: np.ndarray) -> Terms:
        return without_motion(data, value)

    def describe(self, data: Terms, value: np.ndarray) -> str:
        shifts, turns = np.split(value, [len(data.kspace.grid)], axis=-1)
        angle = f" and turns of up to {np.abs(turns).max():.2g}°" if turns.any() else ""
        pixels = np.linalg.norm(shifts, axis=-1).max()
        return f"shifts of up to {pixels:.2g} pixels{angle} between shots were corrected"
