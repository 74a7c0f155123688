"""Low rank across groups of similar patches, after Dong and others (2014) and Gu and others (2014)."""

from typing import NamedTuple

import numpy as np
import scipy  # loads ndimage on first use

from simcam.runtime.threads import map_in_order

from ..kernels.low_rank import Scratch, add_removed, make_scratch
from ..kernels.matching import PATCH, match

MEMBERS = 32
STRIDE = 5
REACH = 16
MOVING_REACH, SPAN = 6, 4  # in a series: pixels from the match in the frame before, and frames each way
REGROUP_EVERY = 5
REGROUPS_AT_REST = 3  # groups then stay fixed, so that the solver can converge
SMALLEST_SIDE = 12  # offers more than MEMBERS patches
STRIP_ROWS = 32


class _Strip(NamedTuple):
    """The groups whose own patch starts in some rows, and the rows that their members can reach."""

    own: range
    reached: slice
    removed: np.ndarray
    scratch: Scratch
    search: np.ndarray


class SimilarPatches:
    """Group each patch with those most like it, shrink each group's singular values, and average.

    Strips are fixed by the image's size and summed in order, so the thread count changes no pixel.
    """

    def __init__(self, shape: tuple[int, ...], frames: int = 1) -> None:
        """With several `frames`, each has its share of the planes, and patches are matched across them."""
        planes, rows, cols = shape[0] // frames, max(shape[1], SMALLEST_SIDE), max(shape[2], SMALLEST_SIDE)
        self._margins = [(0, 0), (0, 0), (0, rows - shape[1]), (0, cols - shape[2])]
        self._frames, self._rows = frames, rows
        self._reach, self._span = (REACH, 0) if frames == 1 else (MOVING_REACH, SPAN)
        self._image = np.empty((planes, frames * rows, cols), np.float32)
        self._removed = np.empty_like(self._image)
        self._strips = []
        width, height = 2 * self._reach + PATCH, STRIP_ROWS if frames == 1 else rows
        for top in range(0, frames * rows, height):
            if frames == 1:
                first, last = max(0, min(top - REACH, rows - width)), max(top + height - REACH, 0) + width
            else:
                first, last = max(0, top - SPAN * rows), top + (SPAN + 1) * rows
            reached = slice(first, min(last, frames * rows))
            removed = np.empty((planes, (reached.stop - first) * cols), np.float32)
            search = np.zeros((3, width**2), np.float32)
            self._strips.append(
                _Strip(range(top, top + height), reached, removed, make_scratch(planes, MEMBERS), search)
            )
        # The largest singular value of a group of unit noise, so that the threshold is a noise level.
        self._noise_edge = (MEMBERS**0.5 + (planes * PATCH**2) ** 0.5) / (2 * planes**0.5)
        self._calls, self._calls_at_rest, self._threshold = 0, 0, np.inf

    def __call__(self, image: np.ndarray, threshold: float, out: np.ndarray) -> None:
        rows, cols = image.shape[1:]
        images, outs = (each.reshape(self._frames, -1, rows, cols).swapaxes(0, 1) for each in (image, out))
        own = self._image.reshape(len(images), self._frames, self._rows, -1)
        own[...] = np.pad(images, self._margins, "symmetric") if own.shape != images.shape else images
        self._calls_at_rest = self._calls_at_rest + 1 if threshold == self._threshold else 0
        if self._calls % REGROUP_EVERY == 0 and self._calls_at_rest < REGROUP_EVERY * REGROUPS_AT_REST:
            self._regroup(self._calls // REGROUP_EVERY)
        self._calls, self._threshold = self._calls + 1, threshold

        limit = max((threshold * self._noise_edge) ** 2, 1e-20)
        map_in_order(lambda index: self._shrink_strip(index, limit), len(self._strips))
        self._removed.fill(0)
        for strip in self._strips:
            self._removed[:, strip.reached] += strip.removed.reshape(len(images), -1, self._image.shape[2])
        self._removed /= self._overlaps
        np.subtract(images, self._removed.reshape(own.shape)[..., :rows, :cols], out=outs)

    def _shrink_strip(self, index: int, limit: float) -> None:
        strip = self._strips[index]
        strip.removed.fill(0)
        first = strip.reached.start * self._image.shape[2]
        add_removed(self._image, self._groups[index], limit, strip.removed, first, strip.scratch)

    def _regroup(self, round_: int) -> None:
        """Each round moves the grid of patches, which averages out its pattern."""
        _, rows, cols = self._image.shape
        down, across = (
            np.unique([0, *range(shift % STRIDE, side - PATCH, STRIDE), side - PATCH])
            for side, shift in ((self._rows, 3 * round_), (cols, round_ + round_ // 4))
        )
        down = (self._rows * np.arange(self._frames)[:, None] + down).ravel()

        def group(index: int) -> np.ndarray:
            strip = self._strips[index]
            corners = (down[np.isin(down, strip.own), None] * cols + across).astype(np.int32).ravel()
            groups = np.empty((corners.size, MEMBERS), np.int32)
            match(self._image, self._rows, corners, self._reach, self._span, groups, strip.search)
            return groups

        self._groups = map_in_order(group, len(self._strips))
        starts = np.bincount(np.concatenate(self._groups).ravel(), minlength=rows * cols).reshape(rows, cols)
        mean = scipy.ndimage.uniform_filter(
            starts.astype(float), PATCH, mode="constant", origin=PATCH // 2 - 1
        )
        self._overlaps = (PATCH**2 * mean).astype(np.float32)
