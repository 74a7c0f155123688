"""Counting finished images for a user's `progress`."""

import math
import threading
from collections.abc import Callable

from simcam import Acquisition


class Progress:
    """A volume counts as its planes. Any thread may report, and the count never falls."""

    def __init__(self, whole: Acquisition, progress: Callable[[int, int], object] | None) -> None:
        self._planes, self._progress, self._lock = math.prod(whole.shape[:-2]), progress, threading.Lock()
        self._total, self._done, self._reached = whole.n_parts * self._planes, 0, dict[int, int]()

    def reach(self, first: int, parts: int, share: float) -> None:
        """So many `parts` from the `first` on are so far along."""
        count = parts * self._planes
        with self._lock:
            gained = int(share * count) - self._reached.get(first, 0)
            if gained > 0 and self._progress is not None:
                self._reached[first] = self._reached.get(first, 0) + gained
                self._done += gained
                self._progress(self._done, self._total)
