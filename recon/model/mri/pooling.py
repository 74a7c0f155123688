"""Joining the centres of k-space of a series' frames. If their contrast changes, they would cancel."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from simcam.mri.acquisition import MRIAcquisition
from simcam.mri.sampling import centre_crop
from simcam.operators import squared_norm

from .region import MAX_SIDE, central_numbers, within

AT_THE_CENTRE = 0.8  # cycles across the image; from further out, the strongest sample cannot be made up
STEADY = 0.25  # of the signal; a beating heart or breathing changes it by up to 0.19, and a decay by over 0.3


def can_pool_lines(frames: Sequence[MRIAcquisition]) -> bool:
    """Whether frames on a grid agree near the centre, so that their average is the k-space of one image."""
    sides = tuple(min(MAX_SIDE, side) for side in frames[0].grid)
    masks = np.array([centre_crop(frame.mask, sides) for frame in frames])[:, None]
    blocks = masks * np.array([frame.samples[:, central_numbers(frame.mask, sides)] for frame in frames])
    counts = masks.sum(axis=(0, 1))
    changes = masks * (blocks - blocks.sum(axis=0) / counts.clip(min=1).astype(np.float32))
    change, signal = (np.square(np.abs(each)).sum(axis=(0, 1))[counts > 1] for each in (changes, blocks))
    # Noise is much the same at every point, and the signal lies at a few.
    return not change.size or change.sum() - np.median(change) * change.size <= STEADY**2 * signal.sum()


def can_pool_shots(frames: Sequence[MRIAcquisition], points: Sequence[np.ndarray]) -> bool:
    """Whether frames on a trajectory reach the centre of k-space, and agree there."""
    centres = [
        frame.samples[:, within(own, AT_THE_CENTRE)] for frame, own in zip(frames, points, strict=True)
    ]
    signals = np.array([each.mean(axis=1) for each in centres if each.size])
    return bool(signals.size) and squared_norm(signals - signals.mean(axis=0)) <= STEADY**2 * squared_norm(
        signals
    )


def averaged(frames: Sequence[MRIAcquisition]) -> MRIAcquisition:
    """Each point of the grid, averaged over the frames that measured it."""
    first = frames[0]
    if len(frames) == 1:
        return first
    total, counts = np.zeros((first.n_coils, *first.grid), np.complex64), np.zeros(first.grid, np.float32)
    for frame in frames:
        total[:, frame.mask] += frame.samples
        counts += frame.mask
    mask = counts > 0
    return replace(first, samples=total[:, mask] / counts[mask], mask=mask, line_order=None)
