"""The one way that kernels are compiled.

numba's cache misses edits to a callee in another file, so a kernel and its helpers share one file, or
the helpers' file warns of it.
`fastmath` breaks NaN checks and kernels check no bounds, so callers validate first. Kernels release the
GIL and never use `parallel=True`: numba's threading layers abort on concurrent calls or after a fork.
They cannot allocate or return arrays: reference counting is off, which makes short loops much faster.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np

Function = TypeVar("Function", bound=Callable[..., Any])
integer: Any = np.intp  # wraps a constant argument, or numba would compile a copy for each literal
OPTIONS: dict[str, Any] = {
    "nogil": True,
    "fastmath": True,
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
}
# This option is private to numba. Kernels are right without it, only slower, so it is used while it exists.
if hasattr(getattr(getattr(numba.core, "cpu", None), "CPUTargetOptions", None), "_nrt"):
    OPTIONS["_nrt"] = False


def kernel(function: Function) -> Function:
    """Compile on first use, and cache on disk wherever a cache folder is writable."""
    try:
        return cast(Function, numba.njit(cache=True, **OPTIONS)(function))
    except RuntimeError:
        return cast(Function, numba.njit(**OPTIONS)(function))


def inlined(function: Function) -> Function:
    """A small helper that is compiled into each kernel that calls it."""
    return cast(Function, numba.njit(forceinline=True, **OPTIONS)(function))
