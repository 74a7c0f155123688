"""A scan that was found, and the ways in which labs lay out the readings of two-level patterns."""

from typing import NamedTuple

import numpy as np

from scenes.errors import InputError, check_name

from ..acquisition import AS_TRACE
from ..patterns import Patterns
from ..sequence import FrameSequence

Shape = tuple[int, int]
LAYOUTS = {
    "pairs": "each pattern followed by its complement",
    "columns": "the patterns in one column and their complements in the other",
    "halves": "all the patterns and then all their complements",
    "single": "one frame a pattern",
    "differences": "each a pattern's less its complement's",
}
NEAR_ZERO = 0.15  # differences centre on zero, to within this share of the largest; frames do not
UNSTEADY = 2.0  # times the usual; the strongest tenth of true pairs have sums like all the others


class PatternScan(NamedTuple):
    """The `readings` are in the order of the `sequence`; `in_time` says whether they were taken in it."""

    readings: np.ndarray
    sequence: FrameSequence
    differential: bool
    in_time: bool
    notes: tuple[str, ...]


class Split(NamedTuple):
    """Readings under one layout, turned by an orthogonal map into `signal` and what should be `quiet`."""

    layout: str
    readings: np.ndarray
    signal: np.ndarray
    quiet: np.ndarray

    def scan(self, patterns: Patterns, notes: list[str]) -> PatternScan:
        sequence = FrameSequence(patterns, complementary=bool(self.quiet.size))
        return PatternScan(
            self.readings, sequence, self.layout == "differences", self.layout != "halves", (*notes,)
        )


def one_channel(readings: np.ndarray) -> np.ndarray:
    """The sum over any channels, which all saw the same patterns."""
    return readings.reshape(len(readings), -1).sum(axis=1, dtype=float)


def splits(readings: np.ndarray, most: int, layout: str | None, *, in_columns: bool) -> list[Split]:
    """Every layout that gives at most `most` patterns. `in_columns` says whether two columns are a pair."""
    if layout is not None:
        check_name("layout", layout, LAYOUTS)
    if layout == "columns" and readings.shape[1:] != (2,):
        raise InputError("the layout 'columns' needs two columns of readings; name them with --column")
    count, half = len(readings), len(readings) // 2
    if layout == "columns" or (in_columns and layout in (None, "pairs")):
        arranged = {"columns": readings.ravel()}
    else:
        light = one_channel(readings)
        single = "differences" if abs(np.median(light)) <= NEAR_ZERO * np.abs(light).max() else "single"
        arranged = {
            "pairs": readings[: 2 * half],
            layout if layout in ("single", "differences") else single: readings,
        }
        if count % 2 == 0:
            arranged["halves"] = readings[np.arange(count).reshape(2, half).T.ravel()]
        arranged = {name: values for name, values in arranged.items() if layout in (None, name)}
    found = [_split(name, values) for name, values in arranged.items() if len(values)]
    if layout is None and "differences" in arranged:
        found = [each for each in found if _is_steady(each)]
    if fitting := [each for each in found if each.signal.size <= most]:
        return fitting
    remedy = f"check --shape, or {AS_TRACE}" if found else "check --layout"
    raise InputError(f"{count} readings do not fit {layout or 'any layout'} of {most} patterns; {remedy}")


def _is_steady(split: Split) -> bool:
    """Light does not centre on zero, so readings that do are pairs only if their sums ignore the scene."""
    if not split.quiet.size:
        return True
    sizes = np.abs(split.quiet)[np.argsort(-np.abs(split.signal))]
    return bool(
        sizes[: sizes.size // 10 + 1].mean() <= UNSTEADY * sizes.mean() + 1e-6 * np.abs(split.signal).max()
    )


def _split(layout: str, readings: np.ndarray) -> Split:
    light = one_channel(readings)
    if layout in ("single", "differences"):
        return Split(layout, readings, light - np.median(light), light[:0])
    sums = light[::2] + light[1::2]
    return Split(layout, readings, (light[::2] - light[1::2]) / 2**0.5, (sums - np.median(sums)) / 2**0.5)
