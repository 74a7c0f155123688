"""Counting finished images for a user's `progress`."""

import math
import threading
from collections.abc import Callable

from simcam import Acquisition


class Tally:
    """A volume counts as its planes. Any thread may report, and the count never falls."""

    def __init__(self, whole: Acquisition, progress: Callable[[int, int], object] | None) -> None:
        self._planes, self._progress, self._lock = math.prod(whole.shape[:-2]), progress, threading.Lock()
        self._total, self._finished, self._told = whole.n_parts * self._planes, 0, 0

    def advance(self, parts: int) -> None:
        with self._lock:
            self._finished += parts * self._planes
            self._tell(self._finished)

    def partly(self, share: float) -> None:
        """The next volume is so far along. Its last plane waits until it is truly finished."""
        with self._lock:
            self._tell(self._finished + int(share * (self._planes - 1)))

    def _tell(self, done: int) -> None:
        if done > self._told and self._progress is not None:
            self._told = done
            self._progress(done, self._total)
