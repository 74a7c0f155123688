"""Hadamard scans in the orders that labs use."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from scenes.errors import InputError

from ..patterns.hadamard import ORDERS, sequency_ranks, walsh_patterns
from .evidence import CLEAR_LEAD, Guess, Weighed, choose, doubt, rank, weigh
from .orders import Key, order_names, sorted_places
from .scan import LAYOUTS, PatternScan, Shape, Split, one_channel, splits

PLAIN = ("natural", "sequency", "dyadic", "sequency-table")
TIED: dict[str, Key] = {
    "zig-zag": lambda u, v: ORDERS["zig-zag"](u, v, None),
    "cake-cutting": lambda u, v: ORDERS["cake-cutting"](u, v, None),
    "cake-cutting-lit": lambda u, v: ((u + 1) * (v + 1) + 1) // 2,  # counting only the lit blocks
    "square": np.maximum,
    "circular": lambda u, v: u * u + v * v,
    "xy": lambda u, v: 4 * u * v + u * u + v * v,
}
TIES = ("natural", "rows", "alternating", "columns", "alternating-columns")
PATCHES, MOST_NEGATIVE = 4, 0.1  # along a side, and the share of the light by which noise may undershoot
MOST_FOR_SHAPES = 2**16  # pixels; above this, trying other shapes would take many seconds


def find_walsh(readings: np.ndarray, shape: Shape, order: str | None, layout: str | None) -> PatternScan:
    if any(side & (side - 1) for side in shape):
        raise InputError(
            f"Hadamard patterns need sides that are powers of two, not {shape[0]}×{shape[1]}; "
            "correct --shape, or pass the patterns themselves"
        )
    n_pixels, names = shape[0] * shape[1], order_names(PLAIN, TIED, TIES, order)
    options = splits(readings, n_pixels, layout, in_columns=_first_row_is_a_pair(readings))
    options = [each for each in options if _all_off_follows(each)] or options
    unit = float(np.abs(options[0].signal).mean()) or 1.0
    contenders = rank(_guesses(options, shape, names), unit)
    if order is None and n_pixels <= MOST_FOR_SHAPES:
        _check_shape(readings, shape, layout, unit, contenders)
    best = choose(contenders, order_stated=len(names) == 1)
    split, places = best.source
    if len(names) > 1 and (not _starts_all_on(split, shape, places) or _fits_later(best, shape, unit)):
        raise InputError(
            "the first reading is not that of the all-on pattern, with which every usual order starts, so "
            f"the rest may be out of step; check the run's start, or if it is right, pass {best}"
        )

    how = "as stated" if len(names) == 1 and layout else "as the data chose"
    notes = [
        f"took the readings for {len(places)} of {n_pixels} Hadamard patterns in {best.order} order, "
        f"{LAYOUTS[best.layout]}, {how} ({best}); the image may be transposed, which no readings can show"
    ]
    notes += ["the last reading has no partner, and was left out"] * (len(split.readings) < len(readings))
    return split.scan(walsh_patterns(shape, places), notes + (doubt(best) if len(names) == 1 else []))


def _starts_all_on(split: Split, shape: Shape, places: np.ndarray) -> bool:
    """Light is never negative, and only the true first coefficient lifts the whole image above zero."""
    values = split.signal * np.sign(split.signal[0])
    # Large patches average the noise away.
    rows, cols = (min(side, PATCHES) for side in shape)
    patches = _render(shape, places, values).reshape(rows, shape[0] // rows, cols, -1).mean(axis=(1, 3))
    return (
        values[0] >= 0.8 * np.abs(values).max()
        and -patches.clip(max=0).sum() <= MOST_NEGATIVE * patches.sum()
    )


def _fits_later(best: Guess, shape: Shape, unit: float) -> bool:
    """Whether the readings make a cleaner picture if the first pattern was left out, as some labs do."""
    split = best.source[0]
    if split.signal.size == shape[0] * shape[1]:
        return False
    later = weigh(rank(_guesses([split], shape, list(dict.fromkeys([*PLAIN, best.order])), 1), unit))[0]
    return _is_better(later, weigh(rank([best], unit))[0], 0)


def _all_off_follows(split: Split) -> bool:
    """In pairs, the first two readings are of all on and all off, and so lie at the two extremes."""
    light = one_channel(split.readings)
    light = (light - np.median(light)) * np.sign(light[0] - np.median(light))
    return not split.quiet.size or light[1] <= 0.5 * light.min()


def _first_row_is_a_pair(readings: np.ndarray) -> bool:
    """All on and all off lie on opposite sides of the other readings; two channels lie on the same."""
    return readings.shape[1:] == (2,) and np.prod(readings[0] - np.median(readings, axis=0)) < 0


def _guesses(options: list[Split], shape: Shape, names: list[str], first: int = 0) -> Iterator[Guess]:
    down, across = (sequency_ranks(side) for side in shape)
    u, v = (each.ravel() for each in np.meshgrid(down, across, indexing="ij"))
    snake = ORDERS["sequency"](down[:, None], across[None], None).ravel()
    keys: dict[str, Key] = TIED | {
        "natural": lambda u, v: 0 * u,
        "sequency": lambda u, v: snake,
        "dyadic": lambda u, v: snake ^ snake >> 1,  # Paley's order is the Gray code of the sign changes
        "sequency-table": lambda u, v: u * shape[1] + v,
    }

    def ties(name: str, key: np.ndarray) -> np.ndarray:
        along = (u - v) * (-1 if name.endswith("columns") else 1)
        return 0 * u if name == "natural" else np.where(key % 2 | ("alternating" not in name), along, -along)

    for name, whole, tied in sorted_places(names, keys, ties, u, v):
        for split in options:
            shown = slice(first, first + split.signal.size)
            places, kept = whole[shown].copy(), None if tied is None else tied[shown]
            render = partial(_render, shape, places)
            yield Guess(
                name,
                split.layout,
                split.signal,
                split.quiet,
                u[places],
                v[places],
                render,
                kept,
                (split, places),
            )


def _render(shape: Shape, places: np.ndarray, values: np.ndarray) -> np.ndarray:
    from ..patterns.walsh import BLOCK, walsh_hadamard

    table = np.zeros(shape[0] * shape[1])
    table[places] = values
    walsh_hadamard(table, np.empty(BLOCK))
    return table.reshape(shape)


def _check_shape(
    readings: np.ndarray, shape: Shape, layout: str | None, unit: float, own: list[tuple[float, Guess]]
) -> None:
    """Under a wrong shape some order may still make a picture, but a folded or repeated one."""
    rows, cols = shape
    others = {
        (rows // 2, cols // 2),
        (2 * rows, 2 * cols),
        (cols, rows),
        (rows // 2, 2 * cols),
        (2 * rows, cols // 2),
    }
    margin = CLEAR_LEAD + 0.02 * readings.size  # the law of sizes is only roughly true
    for other in sorted(other for other in others - {shape} if min(other)):
        try:
            options = splits(readings, other[0] * other[1], layout, in_columns=_first_row_is_a_pair(readings))
        except InputError:
            continue
        theirs = rank(_guesses(options, other, [*PLAIN]), unit)
        # The sizes are cheap to weigh, and rule out nearly every other shape.
        has_better_sizes = max(each[0] for each in theirs) > max(each[0] for each in own) + margin
        if has_better_sizes and _is_better(weigh(theirs)[0], weigh(own)[0], margin):
            raise InputError(
                f"the readings fit Hadamard patterns of {other[0]}×{other[1]} better than of {rows}×{cols}; "
                "correct --shape, or state the order with --order"
            )


def _is_better(theirs: Weighed, own: Weighed, margin: float) -> bool:
    return theirs.evidence > own.evidence + margin and theirs.coherence > 0.7 * own.coherence
