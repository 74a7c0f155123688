"""Keeping BLAS to one thread while we work.

Our matrices are small, and idle BLAS threads spin on the cores that our own threads need. The limit is
process-wide and only the thread that set it can lift it, so of overlapping reconstructions the first
sets it and the others leave it alone.
"""

import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache

import scipy.linalg  # noqa: F401  (its own BLAS must be loaded before the libraries are listed)
from threadpoolctl import ThreadpoolController

_owner = threading.Lock()


@lru_cache(maxsize=1)
def _controller(modules_loaded: int) -> ThreadpoolController:
    """Listing the libraries is slow, so it is done again only after an import."""
    return ThreadpoolController()


@contextmanager
def single_threaded_blas() -> Iterator[None]:
    if not _owner.acquire(blocking=False):
        yield
        return
    try:
        with _controller(len(sys.modules)).limit(limits=1, user_api="blas"):
            yield
    finally:
        _owner.release()
