"""Keeping BLAS to one thread while we work.

Our matrices are small, and idle BLAS threads spin on the cores that our own threads need. Their number also
changes the rounding, so it must not change while any call is still at work.
"""

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from functools import lru_cache

import scipy.linalg  # noqa: F401  (its own BLAS must be loaded before the libraries are listed)
from threadpoolctl import ThreadpoolController

from scenes.shared_change import SharedChange


@lru_cache(maxsize=1)
def _controller(modules_loaded: int) -> ThreadpoolController:
    """Listing the libraries is slow, so it is done again only after an import."""
    return ThreadpoolController()


def _limit() -> AbstractContextManager:
    return _controller(len(sys.modules)).limit(limits=1, user_api="blas")


def _keep_limit() -> Callable[[], None]:
    """Only the thread that set a limit can lift it, and the first caller may not be the last to end."""
    is_set, may_lift = threading.Event(), threading.Event()

    def keep() -> None:
        try:
            with _limit():
                is_set.set()
                may_lift.wait()
        finally:
            is_set.set()

    def lift() -> None:
        may_lift.set()
        keeper.join()

    (keeper := threading.Thread(target=keep, name="simcam", daemon=True)).start()
    try:
        is_set.wait()
    except BaseException:  # Ctrl-C
        lift()
        raise
    return lift


_IN_THE_PROCESS = SharedChange(_keep_limit)


@contextmanager
def single_threaded_blas() -> Iterator[None]:
    """OpenBLAS has one limit for the process, and MKL one for each thread."""
    with _IN_THE_PROCESS, _limit():
        yield
