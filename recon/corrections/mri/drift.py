"""A signal that fades or grows from shot to shot, as that of a hyperpolarised gas does."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from scenes.errors import InputError
from simcam.mri.acquisition import MRIAcquisition
from simcam.mri.shots import readout_of

from ...model.fit import Evidence
from ...model.mri.encoding import Encoding
from ...model.mri.solved_image import probe_image
from ...model.mri.terms import Terms
from ..correction import Calibration, Correction, Estimate

FEWEST_SHOTS = 16  # to tell a trend from any three numbers
SMOOTH = 0.9  # the share of the shots' differences that the trend must explain; a step is no drift
LEAST_CHANGE, MOST_CHANGE = 1.1, 20.0  # from the weakest shot to the strongest; beyond that, noise takes over


class Drift(Correction[Terms]):
    """The signal's level in each shot, about 1."""

    name = "drift"

    def checked(self, data: Terms, value: Any) -> np.ndarray:
        shots = int(readout_of(data.kspace.typical).shots.max()) + 1
        return self.array(
            value, f"a level from 0.01 to 100 for each of the {shots} shots", [(shots,)], 0.01, 100
        )

    def propose(self, calibration: Calibration[Terms], evidence: Evidence) -> Iterator[Estimate]:
        if calibration.lacks(self.name) and calibration.model.data.kspace.is_still:
            image = probe_image(evidence, calibration.model.probe)
            if (levels := _fitted_levels(image.encoding, image.data, image.residual)) is not None:
                yield self.guessed(levels)

    def apply(self, data: Terms, value: np.ndarray) -> Terms:
        def levelled(number: int, scan: MRIAcquisition) -> MRIAcquisition:
            if (shots := readout_of(scan).shots).max() + 1 != len(value):
                raise InputError(f"image {number} has other shots than {self.name}; reconstruct it by itself")
            return replace(scan, samples=scan.samples / value.astype(np.float32)[shots])

        return data._replace(kspace=replace(data.kspace.then(levelled), levels=value))

    def describe(self, data: Terms, value: np.ndarray) -> str:
        change = value[-1] / value[0] - 1
        return f"the signal changed by {change:+.0%} from the first shot to the last, which was corrected"


def _fitted_levels(encoding: Encoding, data: np.ndarray, residual: np.ndarray) -> np.ndarray | None:
    """The smooth trend in how strong each shot of a trajectory is against its prediction, if there is one."""
    shots, density, predicted = readout_of(encoding.scan).shots, encoding.model.density, data - residual
    if density is None or (count := shots.max() + 1) < FEWEST_SHOTS:
        return None
    # Without their density weights the central samples count most, and those are the best predicted.
    shared, own = (
        np.bincount(shots, (predicted.conj() * each).real.sum(axis=0) / density) for each in (data, predicted)
    )
    if not (shared > 0).all():
        return None
    levels, moments = np.log(shared / own), np.linspace(-1, 1, count)
    trend = np.polyval(np.polyfit(moments, levels, 2), moments)
    if np.var(trend) < SMOOTH * np.var(levels) or not LEAST_CHANGE < np.exp(np.ptp(trend)) < MOST_CHANGE:
        return None
    return np.exp(trend) / np.exp(trend).mean()
