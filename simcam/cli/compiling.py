"""What to tell the user while kernels compile."""

from typing import Any


def compilation_notice(kernel: Any) -> str:
    """Promise reuse only if numba found a folder in which to keep this kernel."""
    if kernel.stats.cache_path is not None:
        return "Compiling kernels for this machine; later runs reuse them."
    return (
        "Compiling kernels for this machine. No cache folder is writable, so every run will compile them "
        "again; set NUMBA_CACHE_DIR to a folder that you can write to."
    )
