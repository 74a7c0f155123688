"""The frames of a series as one scan, from which they are calibrated together."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from simcam.mri.acquisition import MRIAcquisition


def pool(frames: Sequence[MRIAcquisition]) -> MRIAcquisition:
    """Join trajectories end to end, or average each grid point over the frames that measured it."""
    first = frames[0]
    if len(frames) == 1:
        return first
    if first.mask is None:
        points = np.concatenate([frame.positions() for frame in frames])
        return replace(first, samples=np.hstack([f.samples for f in frames]), trajectory=points, shots=None)
    total, counts = np.zeros((first.n_coils, *first.grid), np.complex64), np.zeros(first.grid, np.float32)
    for frame in frames:
        total[:, frame.mask] += frame.samples
        counts += frame.mask
    mask = counts > 0
    return replace(first, samples=total[:, mask] / counts[mask], mask=mask, line_order=None)
