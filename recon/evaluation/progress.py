"""Progress with the time left: a bar on a terminal, and an occasional line in a log."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import timedelta

LOG_SECONDS = 20


@contextmanager
def counting(what: str, total: int, done: int = 0, *, show: bool) -> Iterator[Callable[[int], None]]:
    """Yield a function that counts more of `total` as done. `done` were finished by an earlier run."""
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeRemainingColumn

    console = Console(stderr=True)
    columns = BarColumn(), MofNCompleteColumn(), what + ",", TimeRemainingColumn(), "left"
    started = logged = time.monotonic()
    count = done

    def advance(steps: int) -> None:
        nonlocal count, logged
        count += steps
        display.advance(bar, steps)
        now = time.monotonic()
        if show and not console.is_terminal and now >= logged + LOG_SECONDS and count > done:
            left = timedelta(seconds=round((now - started) * (total - count) / (count - done)))
            print(f"{count}/{total} {what}, {left} left", file=sys.stderr, flush=True)
            logged = now

    if show and done:
        print(f"{done} of {total} {what} are already done.", file=sys.stderr)
    hidden = not (show and console.is_terminal)
    with Progress(
        *columns, console=console, transient=True, disable=hidden, speed_estimate_period=3600
    ) as display:
        bar = display.add_task(what, total=total, completed=done)
        yield advance
