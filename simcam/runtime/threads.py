"""Sharing work between threads. Kernels release the GIL, so a plain pool serves them all."""

import os
import threading
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, ThreadPoolExecutor, wait
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache, partial
from typing import TypeVar

from scenes.errors import check_integer

Item = TypeVar("Item")

MAX_THREADS = 256
_limit: ContextVar[int | None] = ContextVar("threads", default=None)
_abandoned: ContextVar[threading.Event | None] = ContextVar("abandoned", default=None)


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


def share(work: Callable[[int], Item], count: int) -> list[Item]:
    """Return [work(0), …], all at once and the first on this thread. Each may use one thread."""
    if count == 1:
        return [work(0)]
    abandoned = threading.Event()

    def alone(index: int) -> Item:
        limit, flag = _limit.set(1), _abandoned.set(abandoned)
        try:
            return work(index)
        finally:
            _limit.reset(limit)
            _abandoned.reset(flag)

    others = [_pool(os.getpid()).submit(alone, index) for index in range(1, count)]
    try:
        return [alone(0), *(other.result() for other in others)]
    except BaseException:
        abandoned.set()
        wait(others)
        raise


def stop_if_abandoned() -> None:
    """Long work calls this now and then. Ctrl-C reaches only the main thread, which waits for the rest."""
    if (abandoned := _abandoned.get()) is not None and abandoned.is_set():
        raise CancelledError


def in_portions(work: Callable[[int, int, int], Item], size: int, count: int) -> list[Item]:
    """Return `work(index, start, stop)` for `count` equal runs of range(size), all at once."""
    return share(lambda index: work(index, size * index // count, size * (index + 1) // count), count)


def map_in_order(work: Callable[[int], Item], count: int) -> list[Item]:
    """Return [work(0), …], each thread taking the next index when it is free. An error stops them all."""
    if count < 2:
        return [*map(work, range(count))]
    waiting, results = deque(range(count)), {}

    def drain(_: int) -> None:
        try:
            while (index := _next(waiting)) is not None:
                stop_if_abandoned()
                results[index] = work(index)
        finally:
            waiting.clear()

    share(drain, min(thread_count(), count))
    return [results[index] for index in range(count)]


def in_batches(work: Callable[[int], Item], count: int) -> Iterator[Item]:
    """Yield work(0), …, with no more made ahead than there are threads."""
    for first in range(0, count, size := thread_count()):
        yield from share(partial(_offset, work, first), min(size, count - first))


def _offset(work: Callable[[int], Item], first: int, index: int) -> Item:
    return work(first + index)


def _next(waiting: deque[int]) -> int | None:
    try:
        return waiting.popleft()
    except IndexError:
        return None


@cache
def _pool(process: int) -> ThreadPoolExecutor:
    """One pool a process: threads do not survive a fork."""
    return ThreadPoolExecutor(MAX_THREADS, "simcam")
