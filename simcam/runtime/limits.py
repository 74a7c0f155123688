"""Refusing, before any allocation, what would not fit."""

from scenes.errors import InputError
from scenes.memory import check_memory

MAX_ARRAY_BYTES = 8 * 2**30


def check_bytes(what: str, n_bytes: float, remedy: str) -> None:
    """Refuse one array of more than MAX_ARRAY_BYTES or than the memory left, and say how much it needs."""
    if n_bytes > MAX_ARRAY_BYTES:
        raise InputError(
            f"{what} would need {n_bytes / 2**30:,.1f} GiB, "
            f"over the limit of {MAX_ARRAY_BYTES // 2**30} GiB; {remedy}"
        )
    check_memory(what, n_bytes, remedy)
