"""Orders as a sort key and a tie-break, named as in "zig-zag:alternating"."""

from collections.abc import Callable, Collection, Iterator

import numpy as np

from scenes.errors import check_name

Key = Callable[[np.ndarray, np.ndarray], np.ndarray]


def order_names(
    plain: Collection[str], tied: Collection[str], ties: Collection[str], stated: str | None
) -> list[str]:
    """All the orders, or those that fit what was `stated`, which may leave the tie-break open."""
    if stated is not None:
        check_name("order", str(stated).partition(":")[0], [*plain, *tied])
    names = [*plain, *(f"{order}:{tie}" for order in tied for tie in ties)]
    fitting = [name for name in names if stated in (None, name, name.partition(":")[0])]
    if not fitting:
        check_name(
            "order", stated, [name for name in names if name.startswith(str(stated).partition(":")[0])]
        )
    return fitting


def sorted_places(
    names: list[str],
    keys: dict[str, Key],
    ties: Callable[[str, np.ndarray], np.ndarray],
    u: np.ndarray,
    v: np.ndarray,
) -> Iterator[tuple[str, np.ndarray, np.ndarray | None]]:
    """Yield each order's name, the indices that sort the patterns (u, v), and the sorted keys if they tie."""
    for name in names:
        order, _, tie = name.partition(":")
        key = keys[order](u, v)
        places = np.lexsort((ties(tie, key), key)) if tie else np.argsort(key, kind="stable")
        yield name, places, key[places] if tie else None
