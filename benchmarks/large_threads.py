"""The work that two threads do on a large job, beside that of two processes which each solve all of it.

A shared machine's speed can change by half from one second to the next, so runs that follow each other
cannot be compared. The two sides therefore take short turns on the cores, each paused during the other's.
"""

import os
import signal
import statistics
import time
from itertools import cycle
from multiprocessing import get_context
from multiprocessing.connection import Connection
from typing import NamedTuple

import recon

from .large_jobs import Job

TURN = 0.25  # seconds; short beside the machine's changes of speed, and long beside refilling the caches
SECONDS = 150  # for each job


class Sharing(NamedTuple):
    """Mean seconds for a job on two threads and in each of two processes, and how busy the threads were."""

    threads: float
    processes: float
    busy: float

    @property
    def ratio(self) -> float:
        return self.processes / 2 / self.threads


def threads_beside_processes(job: Job, seconds: float = SECONDS) -> Sharing:
    context, workers, pipes = get_context("spawn"), [], []
    try:
        for threads in 2, 1, 1:
            ours, theirs = context.Pipe(duplex=False)
            workers.append(context.Process(target=_repeat, args=(job, threads, theirs)))
            workers[-1].start()
            theirs.close()
            pipes.append(ours)
        for pipe in pipes:
            pipe.recv()  # the first run loads the kernels
        turns = _take_turns([[workers[0].pid], [each.pid for each in workers[1:]]], seconds)
    finally:
        for worker in workers:
            worker.kill()
            worker.join()
    threaded, paired = (
        _runs(pipes[0], turns[::2]),
        [run for pipe in pipes[1:] for run in _runs(pipe, turns[1::2])],
    )
    own, cpu = map(statistics.mean, zip(*threaded, strict=True))
    return Sharing(own, statistics.mean(run for run, _ in paired), cpu / 2 / own)


def _repeat(job: Job, threads: int, pipe: Connection) -> None:
    while True:
        began, cpu = time.monotonic(), time.process_time()
        recon.reconstruct(job.scan(), threads=threads)
        pipe.send((began, time.monotonic(), time.process_time() - cpu))


def _take_turns(sides: list[list], seconds: float) -> list[tuple[float, float]]:
    """Return when each turn began and ended. The first is the first side's."""
    turns, order = [], cycle([sides, sides[::-1]])
    for _ in range(int(seconds / TURN)):
        running, paused = next(order)
        for process in paused:
            os.kill(process, signal.SIGSTOP)
        for process in running:
            os.kill(process, signal.SIGCONT)
        began = time.monotonic()
        time.sleep(TURN)
        turns.append((began, time.monotonic()))
    return turns


def _runs(pipe: Connection, turns: list[tuple[float, float]]) -> list[tuple[float, float]]:
    """For each whole run since the first turn, its seconds within its own turns, and its processor time."""
    runs = []
    try:
        while True:
            began, ended, cpu = pipe.recv()
            if began > turns[0][0]:
                runs.append((sum(max(0, min(ended, stop) - max(began, start)) for start, stop in turns), cpu))
    except EOFError:
        return runs
