"""Keeping other libraries quiet while they read a file, in the thread that reads it and no other.

`warnings.catch_warnings` would not do: it changes the whole process, and two threads undo each other.
"""

import logging
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import lru_cache
from typing import cast

from .shared_change import SharedChange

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


_LISTENER, _FILTERED = _Listener(), SharedChange(_filter_warnings)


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
