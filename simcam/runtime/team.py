"""A work-stealing scheduler: threads that finish early help with the others' tasks, however deeply nested.

Pools such as `ThreadPoolExecutor` leave a thread idle beside a task that could be divided, and give a task
to whichever thread is free although another has its data in the cache.
"""

import threading
from collections import deque
from collections.abc import Callable
from typing import Any, NamedTuple


class Job:
    """`work(job, seat, index)` for each index of range(count), dealt out in `runs` of neighbours.

    A thread works through the run of its own seat, so it meets the same data in one job after another.
    Then it takes from the far end of the longest. `parent` is the job from whose task this one came.
    """

    def __init__(
        self, work: Callable[["Job", int, int], Any], count: int, runs: int, parent: "Job | None"
    ) -> None:
        self.results: list[Any] = [None] * count
        self.parent, self.helpers = parent, set[int]()  # the seats at work on it, beside its owner's
        self.error: BaseException | None = None
        self._work = work
        self._runs = [deque(range(count * run // runs, count * (run + 1) // runs)) for run in range(runs)]

    @property
    def is_open(self) -> bool:
        return self.error is None and any(self._runs)

    @property
    def is_abandoned(self) -> bool:
        return self.error is not None or (self.parent is not None and self.parent.is_abandoned)

    def is_within(self, other: "Job | None") -> bool:
        """Every job is within None."""
        return other is None or other is self or (self.parent is not None and self.parent.is_within(other))

    def fail(self, error: BaseException) -> None:
        if self.error is None:
            self.error = error

    def drain(self, seat: int, run: int) -> None:
        try:
            while self.is_open:
                own = run < len(self._runs) and self._runs[run]
                try:
                    index = own.popleft() if own else max(self._runs, key=len).pop()
                except IndexError:  # another thread was quicker
                    continue
                self.results[index] = self._work(self, seat, index)
        except BaseException as error:
            self.fail(error)


class _Sleeper(NamedTuple):
    seat: int
    awaited: Job | None
    bell: threading.Lock


class Team:
    """One caller, in seat 0, and up to `size - 1` threads that are started when they are first needed."""

    def __init__(self, size: int) -> None:
        self.size, self._seated, self._lock = size, 1, threading.Lock()
        self._jobs: list[Job] = []
        self._sleepers: list[_Sleeper] = []
        self._is_dismissed = False

    def run(self, job: Job, seat: int) -> list:
        """Return a job's results, or raise its first error, once no thread is working on it."""
        try:
            self._post(job)
            job.drain(seat, 0)
            self._help(seat, job)
        except BaseException as error:  # Ctrl-C can come at any point
            job.fail(error)
            self._recover(seat, job)
            self._help(seat, job)
        finally:
            with self._lock:
                self._jobs = [other for other in self._jobs if other.is_open or other.helpers]
        if job.error is not None:
            raise job.error
        return job.results

    def dismiss(self) -> None:
        """End the threads of a team that has no job."""
        with self._lock:
            self._is_dismissed = True
            self._wake([*self._sleepers])

    def _post(self, job: Job) -> None:
        with self._lock:
            self._jobs.append(job)
            wanted = len(job.results) - 1
            free = [each for each in self._sleepers if job.is_within(each.awaited)]
            self._wake(sorted(free, key=lambda each: each.seat)[:wanted])
            for seat in range(self._seated, min(self.size, self._seated + wanted - len(free))):
                self._seated += 1
                threading.Thread(target=self._help, args=(seat, None), name="simcam", daemon=True).start()

    def _wake(self, sleepers: list[_Sleeper]) -> None:
        for sleeper in sleepers:
            if sleeper.bell.locked():
                sleeper.bell.release()
            self._sleepers.remove(sleeper)

    def _recover(self, seat: int, job: Job) -> None:
        """An interrupted thread may not have signed off from a job, nor woken its owner."""
        with self._lock:
            for other in self._jobs:
                if other.is_within(job):
                    other.helpers.discard(seat)
            self._wake([*self._sleepers])

    def _help(self, seat: int, awaited: Job | None) -> None:
        """Work until the `awaited` job is finished, or else until the team is dismissed.

        A thread that waits takes only tasks within its own job, which it might have met anyway. Any other
        could need a lock or scratch memory that it holds.
        """
        while not self._is_dismissed if awaited is None else awaited.helpers:
            if (bell := self._help_once(seat, awaited)) is not None:
                bell.acquire()

    def _help_once(self, seat: int, awaited: Job | None) -> "threading.Lock | None":
        """If there is nothing to do, return a lock to sleep on. No job, nor its memory, is held meanwhile."""
        job = None
        try:
            with self._lock:
                if self._is_dismissed or (awaited is not None and not awaited.helpers):
                    return None
                for other in self._jobs:
                    if other.is_open and other.is_within(awaited):
                        job = other
                        job.helpers.add(seat)
                        break
                else:
                    self._sleepers.append(_Sleeper(seat, awaited, bell := threading.Lock()))
                    bell.acquire()
                    return bell
            job.drain(seat, seat or self.size)
        finally:
            if job is not None:
                with self._lock:
                    job.helpers.discard(seat)
                    self._wake([each for each in self._sleepers if each.awaited is job and not job.helpers])
        return None
