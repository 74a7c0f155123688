"""Running tasks here, in local processes or on Dask. Scheduling is left to loky and to Dask."""

import logging
import os
import pickle
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from contextlib import ExitStack, closing, contextmanager
from importlib import import_module
from itertools import islice
from multiprocessing import resource_tracker
from typing import Any, TypeVar

import cloudpickle

from scenes.errors import InputError, check_integer
from simcam.runtime.interpreter import python_program
from simcam.runtime.threads import MAX_THREADS, limit_threads, thread_count

from .identity import source_digest

Task = TypeVar("Task", bound=Callable[[], Any])
THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")
CONNECT_SECONDS = 15
FEW_WORKERS = 4  # more would be kept waiting by a process that is busy with a task of its own
MOST_STARTED_EARLY = 4  # before a sweep's size is known; a small one would leave more than these idle


class Workers:
    """Runs callables one after another in this process. Subclasses send them elsewhere."""

    are_elsewhere = False

    def __init__(self, threads: int) -> None:
        self.threads = threads

    def run(self, tasks: Iterable[Task]) -> Iterator[tuple[Task, Any]]:
        """Yield each task as it ends, with its value or else the exception that it raised."""
        for task in tasks:
            try:
                outcome = _perform(task, self.threads)
            except Exception as error:
                outcome = error
            yield task, outcome


class _Pool(Workers):
    """Keeps only a few tasks in flight, so that memory does not grow with their number."""

    are_elsewhere = True
    takes_part = False  # whether this process runs tasks too, while it would otherwise wait
    executor: Any

    def window(self) -> int:
        raise NotImplementedError

    def submit(self, task: Callable[[], Any]) -> Future:
        return self.executor.submit(_call, _pack(task), self.threads, source_digest())

    def outcomes(self, ended: list[tuple[Task, Future]]) -> Iterator[tuple[Task, Any]]:
        for task, future in ended:
            yield task, future.exception() or future.result()

    def run(self, tasks: Iterable[Task]) -> Iterator[tuple[Task, Any]]:
        waiting, running = iter(tasks), dict[Future, Task]()
        while True:
            for task in islice(waiting, max(0, self.window() - len(running))):
                running[self.submit(task)] = task
            if not running:
                return
            if self.takes_part and not any(future.done() for future in running):
                yield from super().run(islice(waiting, 1))
            # The timeout lets Ctrl-C in on Windows, and the window grow with a cluster.
            ended = wait(running, 0.001 if self.takes_part else 1, FIRST_COMPLETED).done
            yield from self.outcomes([(running.pop(future), future) for future in ended])


class _Processes(_Pool):
    """loky neither forks nor imports the main script again, so lambdas and unguarded scripts work."""

    def __init__(self, count: int, threads: int) -> None:
        super().__init__(threads)
        self.count, self.executor = count, None
        self.spare: _Processes | None = None

    def window(self) -> int:
        return 2 * self.count

    def submit(self, task: Callable[[], Any]) -> Future:
        from loky import ProcessPoolExecutor

        if self.executor is None:
            self.executor = ProcessPoolExecutor(
                self.count,
                initializer=_serve,
                initargs=(os.getpid(),),
                env=dict.fromkeys(THREAD_VARIABLES, str(self.threads)),
            )
        try:
            with _holding_interrupts():
                return super().submit(task)
        except BrokenExecutor:
            self.close()
            return self.submit(task)

    def outcomes(self, ended: list[tuple[Task, Future]]) -> Iterator[tuple[Task, Any]]:
        lost = [task for task, future in ended if _crashed(future)]
        yield from super().outcomes([pair for pair in ended if not _crashed(pair[1])])
        # One dead worker fails every task in flight. They run again one at a time, to find the culprit.
        for task in lost:
            self.spare = self.spare or _Processes(1, self.threads)
            future = self.spare.submit(task)
            crash = OSError("its worker crashed or ran out of memory, twice; try a smaller size")
            yield task, crash if _crashed(future) else future.exception() or future.result()

    def close(self) -> None:
        if self.spare is not None:
            self.spare.close()
        if self.executor is not None:
            self.executor.shutdown(kill_workers=True)
        self.executor = self.spare = None


class _Cluster(_Pool):
    """Dask itself runs a dead worker's tasks again."""

    def __init__(self, client: Any, threads: int) -> None:
        super().__init__(threads)
        self.client, self.executor = client, client.get_executor(pure=False)
        self.slots, self.counted = sum(client.nthreads().values()), time.monotonic()
        if not self.slots:
            print("The scheduler has no workers yet; waiting for one.", file=sys.stderr)

    def window(self) -> int:
        self._check_connection()
        if time.monotonic() > self.counted + 5:
            self.slots, self.counted = sum(self.client.nthreads().values()), time.monotonic()
        return max(32, 4 * self.slots)  # a backlog is what makes an adaptive cluster grow

    def outcomes(self, ended: list[tuple[Task, Future]]) -> Iterator[tuple[Task, Any]]:
        yield from super().outcomes([pair for pair in ended if not pair[1].cancelled()])
        self._check_connection(any(future.cancelled() for _, future in ended))

    def _check_connection(self, cancelled: bool = False) -> None:
        if cancelled or self.client.status != "running":
            raise OSError("the Dask scheduler went away; start it and run this again to resume")


def check_workers(workers: int | None, scheduler: Any, threads: int = 1) -> None:
    """Refuse a choice of workers that cannot be followed."""
    check_integer("threads", threads, 1, MAX_THREADS)
    if workers is not None:
        check_integer("workers", workers, 1, MAX_THREADS)
        if scheduler is not None:
            raise InputError("workers counts local processes, and a scheduler has its own; give only one")
    if not (scheduler is None or isinstance(scheduler, str) or hasattr(scheduler, "get_executor")):
        raise InputError(f"scheduler must be an address or a Dask Client, not {type(scheduler).__name__}")


@contextmanager
def open_workers(
    workers: int | None, scheduler: Any, n_tasks: int, threads: int = 1, *, take_part: bool = False
) -> Iterator[Workers]:
    """Start workers that use `threads` each: by default as many as fill the cores, and no idle ones.

    With `take_part`, for short tasks, this process is one of a few workers, which saves the memory of one.
    """
    count = min(workers or _usual_count(threads), n_tasks)
    with ExitStack() as stack:
        if scheduler is not None and n_tasks:
            client = stack.enter_context(_connect(scheduler)) if isinstance(scheduler, str) else scheduler
            cluster = _Cluster(client, threads)
            stack.callback(cluster.executor.shutdown, wait=False)
            yield cluster
        elif count > 1:
            takes_part = take_part and count <= FEW_WORKERS
            processes = _Processes(count - takes_part, threads)
            processes.takes_part = takes_part
            stack.callback(processes.close)
            yield processes
        else:
            yield Workers(threads)


@contextmanager
def head_start(workers: int | None, scheduler: Any) -> Iterator[Workers | None]:
    """Start a few local workers at once, so that they load their libraries while the caller loads its own."""
    check_workers(workers, scheduler)
    count = workers or _usual_count(1)
    if scheduler is not None or not 1 < count <= MOST_STARTED_EARLY:
        yield None
        return
    with closing(_Processes(count, 1)) as processes:
        for _ in range(count):
            processes.submit(_load_libraries)
        yield processes


def _usual_count(threads: int) -> int:
    return max(1, thread_count() // threads) if python_program() else 1


def _load_libraries() -> None:
    import_module(f"{__package__}.case")


def reason(error: BaseException) -> str:
    """One line on why a task failed."""
    text = " ".join(str(error).split())
    return text if isinstance(error, InputError | OSError) else f"{type(error).__name__}: {text}"


@contextmanager
def _connect(address: str) -> Iterator[Any]:
    try:
        from distributed import Client
    except ImportError:
        raise InputError("a scheduler needs Dask; install simcam with its 'dask' extra") from None
    try:
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"no Dask scheduler answers at {address!r} ({error}); use the one that `dask scheduler` prints"
        ) from None
    try:
        yield client
    finally:
        log = logging.getLogger("distributed.client")  # it logs tracebacks if the scheduler has gone
        was_disabled, log.disabled = log.disabled, True
        client.close()
        log.disabled = was_disabled


def _crashed(future: Future) -> bool:
    return isinstance(future.exception(), BrokenExecutor)


def _pack(task: Task) -> bytes:
    """Pickled here, a task that cannot travel fails with a clear message and leaves the pool sound."""
    try:
        return cloudpickle.dumps(task)
    except Exception as error:  # each unpicklable type has its own exception
        raise InputError(f"a method cannot be sent to other processes ({error}); pass workers=1") from None


def _call(packed: bytes, threads: int, source: str) -> Any:
    if source != source_digest():
        raise InputError("a worker has a different version of simcam; install the same one and restart it")
    try:
        task = pickle.loads(packed)
    except (ImportError, AttributeError) as error:
        raise InputError(f"a worker lacks a method's code ({error}); install it or pass workers=1") from None
    return _perform(task, threads)


def _perform(task: Task, threads: int) -> Any:
    """Every kind of worker ends here, so all do the same arithmetic."""
    from simcam.runtime.blas import single_threaded_blas  # slow, and a head start must not wait for it

    with limit_threads(threads), single_threaded_blas():
        return task()


def _serve(parent: int) -> None:
    """Leave Ctrl-C to the parent, and do not outlive it if it is killed."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()


@contextmanager
def _holding_interrupts() -> Iterator[None]:
    """Workers inherit the signal mask, so Ctrl-C while they start prints no traceback."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    # Starting this helper clears the mask, so it must not be left to the first worker's launch.
    resource_tracker.ensure_running()
    before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)
