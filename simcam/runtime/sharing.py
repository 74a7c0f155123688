"""What the images of one scan have in common: work on the same trajectory, and scratch memory."""

import hashlib
import threading
from collections.abc import Callable, Hashable
from functools import wraps
from typing import Any, TypeVar, cast
from weakref import WeakValueDictionary

import numpy as np

from .lanes import zeros

Function = TypeVar("Function", bound=Callable[..., Any])


def shared(function: Function) -> Function:
    """Equal arguments get the same result, which nobody may change, for as long as somebody holds it."""
    results: WeakValueDictionary[Hashable, Any] = WeakValueDictionary()

    @wraps(function, updated=())
    def sharing(*arguments: Any) -> Any:
        key = tuple(map(_fingerprint, arguments))
        known = results.get(key)
        return results.setdefault(key, function(*arguments)) if known is None else known

    return cast(Function, sharing)


def _fingerprint(value: Any) -> Hashable:
    if not isinstance(value, np.ndarray):
        return value
    return value.shape, value.dtype, hashlib.sha256(np.ascontiguousarray(value).data).digest()


class Scratch:
    """Arrays of (*shape, LANES) for each thread that asks. They hold whatever their last user left."""

    def __init__(self, *shapes: tuple[int, ...]) -> None:
        self._shapes, self._local = shapes, threading.local()

    def __reduce__(self) -> tuple:
        return scratch, self._shapes

    @property
    def arrays(self) -> list[np.ndarray]:
        if not hasattr(self._local, "arrays"):
            self._local.arrays = [zeros(shape) for shape in self._shapes]
        return self._local.arrays


@shared
def scratch(*shapes: tuple[int, ...]) -> Scratch:
    """Operators that take turns with one grid find it in the cache, and touch no fresh memory."""
    return Scratch(*shapes)
