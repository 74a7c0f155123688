"""Sharing work between threads. Kernels release the GIL, so a plain pool serves them all."""

import os
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache

from scenes.errors import check_integer

MAX_THREADS = 256
_limit: ContextVar[int | None] = ContextVar("threads", default=None)


def thread_count() -> int:
    """The threads that the caller may use: its own limit, or else every core open to this process."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return _limit.get() or cores


@contextmanager
def limit_threads(threads: int | None) -> Iterator[None]:
    """Use at most `threads` inside the block. None changes nothing."""
    if threads is not None:
        check_integer("threads", threads, 1, MAX_THREADS)
    token = _limit.set(threads or _limit.get())
    try:
        yield
    finally:
        _limit.reset(token)


def share(work: Callable[[int], object], count: int) -> None:
    """Call `work(0)` … `work(count - 1)` at once, the first on this thread. Each may use one thread."""

    def alone(index: int) -> None:
        with limit_threads(1):
            work(index)

    others = [_pool(os.getpid()).submit(alone, index) for index in range(1, count)]
    try:
        alone(0)
    finally:
        for other in others:
            other.result()


@cache
def _pool(process: int) -> ThreadPoolExecutor:
    """One pool a process: threads do not survive a fork."""
    return ThreadPoolExecutor(MAX_THREADS, "simcam")
