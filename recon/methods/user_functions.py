"""Letting a StopIteration out of a user's function. On its way, any `map` or generator would swallow it."""

from collections.abc import Callable
from typing import Any


class _Stopped(Exception):
    """Carries the StopIteration as its cause."""


def carrying_stops(function: Any) -> Any:
    """Whatever is no function stays as it is."""

    def call(*arguments: Any) -> Any:
        try:
            return function(*arguments)
        except StopIteration as stop:
            raise _Stopped from stop

    call.__name__ = getattr(function, "__name__", "denoiser")
    return call if callable(function) else function


def raising_stops(work: Callable[[], Any]) -> Any:
    try:
        return work()
    except _Stopped as carrier:
        stop = carrier.__cause__
    assert stop is not None
    raise stop
