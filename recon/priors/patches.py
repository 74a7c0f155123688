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

    def __init__(self, shape: tuple[int, ...]) -> None:
        self._margins = [(0, 0), *((0, max(0, SMALLEST_SIDE - side)) for side in shape[1:])]
        planes, rows, cols = shape[0], max(shape[1], SMALLEST_SIDE), max(shape[2], SMALLEST_SIDE)
        self._image = np.empty((planes, rows, cols), np.float32)
        self._removed = np.empty_like(self._image)
        self._strips = []
        span = 2 * REACH + PATCH
        for top in range(0, rows, STRIP_ROWS):
            first, last = (
                max(0, min(top - REACH, rows - span)),
                min(rows, max(top + STRIP_ROWS - REACH, 0) + span),
            )
            removed = np.empty((planes, (last - first) * cols), np.float32)
            search = np.zeros((3, span**2), np.float32)
            own = range(top, top + STRIP_ROWS)
            self._strips.append(
                _Strip(own, slice(first, last), removed, make_scratch(planes, MEMBERS), search)
            )
        # The largest singular value of a group of unit noise, so that the threshold is a noise level.
        self._noise_edge = (MEMBERS**0.5 + (planes * PATCH**2) ** 0.5) / (2 * planes**0.5)
        self._calls, self._calls_at_rest, self._threshold = 0, 0, np.inf

    def __call__(self, image: np.ndarray, threshold: float, out: np.ndarray) -> None:
        tiny = image.shape != self._image.shape
        self._image[...] = np.pad(image, self._margins, "symmetric") if tiny else image
        self._calls_at_rest = self._calls_at_rest + 1 if threshold == self._threshold else 0
        if self._calls % REGROUP_EVERY == 0 and self._calls_at_rest < REGROUP_EVERY * REGROUPS_AT_REST:
            self._regroup(self._calls // REGROUP_EVERY)
        self._calls, self._threshold = self._calls + 1, threshold

        limit = max((threshold * self._noise_edge) ** 2, 1e-20)
        map_in_order(lambda index: self._shrink_strip(index, limit), len(self._strips))
        self._removed.fill(0)
        for strip in self._strips:
            self._removed[:, strip.reached] += strip.removed.reshape(len(image), -1, self._image.shape[2])
        self._removed /= self._overlaps
        np.subtract(image, self._removed[:, : image.shape[1], : image.shape[2]], out=out)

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
            for side, shift in ((rows, 3 * round_), (cols, round_ + round_ // 4))
        )

        def group(index: int) -> np.ndarray:
            strip = self._strips[index]
            corners = (down[np.isin(down, strip.own), None] * cols + across).astype(np.int32).ravel()
            groups = np.empty((corners.size, MEMBERS), np.int32)
            match(self._image, corners, REACH, groups, strip.search)
            return groups

        self._groups = map_in_order(group, len(self._strips))
        starts = np.bincount(np.concatenate(self._groups).ravel(), minlength=rows * cols).reshape(rows, cols)
        mean = scipy.ndimage.uniform_filter(
            starts.astype(float), PATCH, mode="constant", origin=PATCH // 2 - 1
        )
        self._overlaps = (PATCH**2 * mean).astype(np.float32)
