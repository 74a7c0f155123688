"""Timing a command, and sampling the memory of its processes."""

import subprocess
import sys
import time
from typing import NamedTuple

import psutil


class Run(NamedTuple):
    """Peak resident bytes: of the command, of its largest worker, and of all at once.

    In `together`, a page that several processes share, such as a library's, counts once.
    """

    seconds: float
    parent: int
    worker: int
    together: int


def watch(command: list) -> Run:
    peaks, together, started = dict[int, int](), 0, time.perf_counter()
    parent = psutil.Popen(command, stdout=subprocess.DEVNULL)
    while parent.poll() is None:
        try:
            used = {each.pid: each.memory_full_info() for each in (parent, *parent.children())}
        except psutil.NoSuchProcess:
            continue
        peaks |= {pid: max(peaks.get(pid, 0), memory.rss) for pid, memory in used.items()}
        together = max(together, sum(getattr(memory, "pss", memory.rss) for memory in used.values()))
        time.sleep(0.2)
    seconds = time.perf_counter() - started
    if parent.returncode:
        sys.exit(f"{' '.join(map(str, command))} failed")
    return Run(seconds, peaks.pop(parent.pid), max(peaks.values(), default=0), together)
