"""Sharing work between threads. Kernels release the GIL, so a plain pool serves them all."""

import os
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from typing import TypeVar

from scenes.errors import check_integer

Item = TypeVar("Item")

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


def workers_for(size: int, grain: int) -> int:
    """The threads worth waking for `size` units of work, if each needs `grain` units to repay its start."""
    return max(1, min(thread_count(), size // grain))


def portion(size: int, index: int, count: int) -> tuple[int, int]:
    """The start and stop of the `index`-th of `count` equal runs of range(size)."""
    return size * index // count, size * (index + 1) // count


def share(work: Callable[[int], object], count: int) -> None:
    """Call `work(0)` … `work(count - 1)` at once, the first on this thread. Each may use one thread."""

    def alone(index: int) -> None:
        with limit_threads(1):
            work(index)

    if count == 1:
        work(0)
        return
    others = [_pool(os.getpid()).submit(alone, index) for index in range(1, count)]
    try:
        alone(0)
    finally:
        for other in others:
            other.result()


def in_portions(work: Callable[[int, int, int], object], size: int, count: int) -> None:
    """Call `work(index, start, stop)` for `count` equal runs of range(size), at once."""
    share(lambda index: work(index, *portion(size, index, count)), count)


def map_in_order(work: Callable[[int], Item], count: int) -> list[Item]:
    """Return [work(0), …], each thread taking the next index when it is free. An error stops them all."""
    if count == 1:
        return [work(0)]
    waiting, results = deque(range(count)), {}

    def drain(_: int) -> None:
        try:
            while (index := _next(waiting)) is not None:
                results[index] = work(index)
        finally:
            waiting.clear()

    share(drain, min(thread_count(), count))
    return [results[index] for index in range(count)]


def _next(waiting: deque[int]) -> int | None:
    try:
        return waiting.popleft()
    except IndexError:
        return None


@cache
def _pool(process: int) -> ThreadPoolExecutor:
    """One pool a process: threads do not survive a fork."""
    return ThreadPoolExecutor(MAX_THREADS, "simcam")
