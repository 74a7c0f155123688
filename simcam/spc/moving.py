"""The light in each displayed frame of a film, from a scene that moves meanwhile."""

import itertools
from collections.abc import Callable
from functools import lru_cache

import numpy as np

from .optics import reflect
from .sequence import PATTERN, FrameSequence


def reflect_film(
    sequence: FrameSequence,
    light: Callable[[int], np.ndarray],
    n_images: int,
    stuck: np.ndarray | None,
    leak: float,
    hold_still: bool,
) -> tuple[np.ndarray, float]:
    """As `reflect`, where `light(i)` is what falls on the mirrors at the middle of image i.

    Between two middles the scene fades from one to the other. Readings are linear in the scene, so fading
    between the readings of still scenes is exact.
    """
    light, window = lru_cache(maxsize=3)(light), len(sequence.patterns) // n_images
    shown = sequence.where(PATTERN).reshape(n_images, -1)
    middles, sent, floors = shown.mean(axis=1), np.zeros(len(sequence)), []
    for image, (start, stop) in enumerate(itertools.pairwise([0, *shown[1:, 0], len(sequence)])):
        own = FrameSequence(
            sequence.patterns.between(image * window, (image + 1) * window),
            sequence.complementary,
            None if sequence.roles is None else sequence.roles[start:stop],
        )
        near = (
            np.arange(image, image + 1) if hold_still else np.arange(n_images)[max(image - 1, 0) : image + 2]
        )
        for frame in near.tolist():
            still, floor = reflect(own, light(frame), stuck, leak)
            sent[start:stop] += np.interp(np.arange(start, stop), middles[near], near == frame) * still
            floors.append(floor)
    return sent, floors[0]
