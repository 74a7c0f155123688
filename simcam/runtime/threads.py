"""Sharing work between threads. Kernels release the GIL, so Python's own threads serve them all."""

import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager
from contextvars import ContextVar, copy_context
from functools import cache
from typing import Any, TypeVar

import numpy as np

from scenes.errors import check_integer

from .team import Job, Team

Item = TypeVar("Item")

MAX_THREADS = 256
BLOCK = 2**18  # values; one pass over fewer would not repay waking a thread
_limit: ContextVar[int | None] = ContextVar("threads", default=None)
_job: ContextVar[Job | None] = ContextVar("job", default=None)
_seat: ContextVar[tuple[Team, int] | None] = ContextVar("seat", default=None)


def thread_count() -> int:
    """The threads that the caller can count on: its limit, or every core open to this process.

    Inside a task that is one, although threads that fall idle will still help with a `map_in_order`.
    """
    if _seat.get():
        return 1
    return _limit.get() or (
        len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    )


@contextmanager
def limit_threads(threads: int | None) -> Iterator[None]:
    """Use at most `threads` inside the block. None changes nothing."""
    if threads is not None:
        check_integer("threads", threads, 1, MAX_THREADS)
    limit, seat = _limit.set(threads or _limit.get()), _seat.set(None if threads else _seat.get())
    try:
        yield
    finally:
        _limit.reset(limit)
        _seat.reset(seat)


def workers_for(size: int, grain: int) -> int:
    """The threads worth waking for `size` units of work, if each needs `grain` units to repay its start."""
    return max(1, min(thread_count(), size // grain))


def map_in_order(work: Callable[[int], Item], count: int) -> list[Item]:
    """Return [work(0), …], sharing the tasks between the threads. An error stops them all.

    Each thread takes neighbouring indices, so number the tasks in the order of their data.
    """
    if count > 1 and (seated := _seat.get()):
        return _run(work, count, 1, *seated)
    if count < 2 or (threads := thread_count()) == 1:
        return [work(index) for index in range(count)]
    spare = _spare_teams(os.getpid())
    try:
        team = spare.pop()
    except IndexError:
        team = Team(threads)
    if team.size != threads:
        team.dismiss()
        team = Team(threads)
    try:
        return _run(work, count, min(threads, count), team, 0)
    finally:
        spare.append(team)


def map_over(work: Callable[[Any], Item], items: Sequence | np.ndarray) -> list[Item]:
    """`map_in_order` for the items of a sequence."""
    return map_in_order(lambda index: work(items[index]), len(items))


def at_once(*tasks: Callable[[], Any]) -> list:
    """The results of unlike tasks, none of which needs another's."""
    return map_over(lambda task: task(), tasks)


def in_portions(work: Callable[[int, int, int], Item], size: int, count: int) -> list[Item]:
    """Return `work(index, start, stop)` for `count` equal runs of range(size)."""
    return map_in_order(lambda index: work(index, size * index // count, size * (index + 1) // count), count)


def in_blocks(work: Callable[..., Item], *arrays: np.ndarray) -> list[Item]:
    """Return `work(*blocks)` for runs along the first axis, which the arrays share.

    The runs depend only on the shape, so their sums round alike on any number of threads.
    """
    count = min(2 * (arrays[0].size // (2 * BLOCK)), len(arrays[0]))
    if count < 2:
        return [work(*arrays)]
    return in_portions(lambda _, *ends: work(*(each[slice(*ends)] for each in arrays)), len(arrays[0]), count)


def stop_if_abandoned() -> None:
    """Long work calls this now and then. Ctrl-C reaches only the main thread, which waits for the rest."""
    if (job := _job.get()) is not None and job.is_abandoned:
        raise CancelledError


def _run(work: Callable[[int], Item], count: int, runs: int, team: Team, seat: int) -> list[Item]:
    def task(job: Job, seat: int, index: int) -> Item:
        _job.set(job)
        _seat.set((team, seat))
        stop_if_abandoned()
        return work(index)

    return team.run(Job(lambda *place: copy_context().run(task, *place), count, runs, _job.get()), seat)


@cache
def _spare_teams(process: int) -> list[Team]:
    """Those that no caller is using. Threads do not survive a fork, so each process has its own."""
    return []
