"""Joining the frames of a series, whose centres of k-space together calibrate it."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from simcam.mri.acquisition import MRIAcquisition
from simcam.mri.sampling import centre_crop

from .region import MAX_SIDE, central_numbers, within

AT_THE_CENTRE = 0.5  # cycles across the image; a sample so near gives about the sum of its pixels
STEADY = 0.25  # of the signal; a beating heart or breathing changes it by up to 0.19, and a decay by over 0.3
ALIKE = 0.5  # of the strongest frame's signal; noise, motion and a spoke's direction never take it so low


def alike(
    frames: Sequence[MRIAcquisition], points: Callable[[MRIAcquisition], np.ndarray]
) -> Sequence[MRIAcquisition]:
    """Frames on a trajectory that do not cancel, as those about the null of an inversion would.

    If the contrast changes greatly, only the strong ones are kept, each at the level of the strongest.
    """
    if len(frames) == 1:
        return frames
    centres = [frame.samples[:, within(points(frame), AT_THE_CENTRE)] for frame in frames]
    if not all(each.size for each in centres):
        return frames
    signals = np.array([each.mean(axis=1) for each in centres], complex)
    strongest = max(signals, key=np.linalg.norm)
    levels = signals @ strongest.conj() / (np.vdot(strongest, strongest) or 1)
    if levels.real.min() > ALIKE or not levels.any():
        return frames
    pairs = zip(frames, levels.astype(np.complex64), strict=True)
    return [replace(each, samples=each.samples / level) for each, level in pairs if abs(level) > ALIKE]


def are_steady(frames: Sequence[MRIAcquisition]) -> bool:
    """Whether frames on a grid agree near the centre, so that their average is the k-space of one image."""
    sides = tuple(min(MAX_SIDE, side) for side in frames[0].grid)
    masks = np.array([centre_crop(frame.mask, sides) for frame in frames])
    blocks = (
        np.array([frame.samples[:, central_numbers(frame.mask, sides)] for frame in frames]) * masks[:, None]
    )
    counts = masks.sum(axis=0)
    changes = (blocks - blocks.sum(axis=0) / counts.clip(min=1).astype(np.float32)) * masks[:, None]
    # Noise is much the same at every point, and the signal lies at a few.
    change, signal = (np.square(np.abs(each)).sum(axis=(0, 1))[counts > 1] for each in (changes, blocks))
    return not change.size or change.sum() - np.median(change) * change.size <= STEADY**2 * signal.sum()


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
