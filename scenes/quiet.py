"""Keeping other libraries quiet while they read a file, in the thread that reads it and no other.

`warnings.catch_warnings` would not do: it changes the whole process, and two threads undo each other.
"""

import ctypes
import logging
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import lru_cache
from typing import cast

LIBRARIES = ("tifffile", "PIL", "nibabel", "pydicom", "nptdms")
# These may be loaded only inside the block, when it is too late to look for their loggers.
LATE_LOGGERS = ("tifffile", "PIL.TiffImagePlugin", "nibabel.global", "pydicom")

_heard: ContextVar[list[str] | None] = ContextVar("heard", default=None)


class _Listener:
    """Both the pattern of a warning filter and a log filter. Outside `quietly` it lets everything pass."""

    def match(self, text: str) -> bool:
        if (heard := _heard.get()) is not None:
            heard.append(text)
        return heard is not None

    def filter(self, record: logging.LogRecord) -> bool:
        return record.levelno < logging.WARNING or not self.match(record.getMessage())


class _Shared:
    """A change to the process that lasts while any thread needs it. `make` returns what undoes it."""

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


def _filter_warnings() -> Callable[[], None]:
    filters = cast(list, warnings.filters)
    filters.insert(0, entry := ("ignore", _LISTENER, Warning, None, 0))

    def undo() -> None:
        for each in filters, cast(list, warnings.filters):  # another thread may have put a copy in its place
            with suppress(ValueError):
                each.remove(entry)

    return undo


@lru_cache(maxsize=1)
def _filter_logs(_n_loggers: int) -> None:
    """The filters stay, so this has work only when there are new loggers."""
    loaded = [name for name in list(logging.root.manager.loggerDict) if name.startswith(LIBRARIES)]
    for name in (*LATE_LOGGERS, *loaded):
        logging.getLogger(name).addFilter(_LISTENER)


def _mute_libtiff() -> Callable[[], object]:
    from PIL import Image

    try:
        set_handler = ctypes.CDLL(Image.core.__file__).TIFFSetErrorHandler
    except (AttributeError, OSError):  # it is linked in where we cannot reach it
        return lambda: None
    set_handler.argtypes, set_handler.restype = [ctypes.c_void_p], ctypes.c_void_p
    before = set_handler(None)
    return lambda: set_handler(before)


_LISTENER, _FILTERED = _Listener(), _Shared(_filter_warnings)
# Pillow raises an error for a damaged TIFF, but only after its C library has printed one.
MUTED_LIBTIFF = _Shared(_mute_libtiff)


@contextmanager
def quietly() -> Iterator[list[str]]:
    """Hold back this thread's warnings and the libraries' logs. Yield the list that collects their texts."""
    _filter_logs(len(logging.root.manager.loggerDict))
    token = _heard.set(heard := list[str]())
    try:
        with _FILTERED:
            yield heard
    finally:
        _heard.reset(token)
