"""A change to the whole process that several threads may need at once."""

import threading
from collections.abc import Callable


class SharedChange:
    """It lasts while any thread is inside. `make` returns what undoes it."""

    def __init__(self, make: Callable[[], Callable[[], object]]) -> None:
        self._make, self._lock, self._users = make, threading.Lock(), 0

    def __enter__(self) -> None:
        with self._lock:
            if not self._users:
                self._undo = self._make()
            self._users += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._users -= 1
            if not self._users:
                self._undo()
