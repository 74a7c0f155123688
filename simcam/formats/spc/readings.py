"""Photodiode readings in a text table, an NPY file or a MAT file."""

import re
from pathlib import Path

import numpy as np

from scenes.errors import InputError, finite_array

from ..arrays import ARRAY_SUFFIXES, read_array
from ..tables import Table, read_table

CLOCK_NAME = re.compile(r"(time(stamp)?|t|index|idx|frame|sample|no|nr|n|#)\s*([(\[/_].*)?", re.I)
MOST_ROWS_ACROSS = 4  # a table this flat has its readings in rows
LONG_RISE = 12  # readings do not rise this many times in a row by chance


def read_numbers(path: Path, variable: str | None, decimal: str | None) -> Table:
    """Read a table, or an array of at most two axes longer than 1."""
    if path.suffix.lower() not in ARRAY_SUFFIXES:
        if variable is not None:
            raise InputError(f"{path} is text and has no variables; pick from it with --column")
        return read_table(path, decimal)
    values = finite_array(str(path), read_array(path, variable)).squeeze()
    if values.ndim > 2:
        raise InputError(f"{path} has shape {values.shape}; save the readings as a vector or a table")
    return _unnamed(values if values.ndim == 2 else values.reshape(-1, 1))


def read_readings(
    path: Path, *, variable: str | None = None, column: str | None = None, decimal: str | None = None
) -> np.ndarray:
    """Return (count,) readings, or (count, channels) where `column` lists several."""
    table = read_numbers(path, variable, decimal)
    if len(table.values) <= MOST_ROWS_ACROSS < table.values.shape[1] or len(table.values) == 1:
        table = _unnamed(table.values.T)
    labels = [
        f"{number} ({name})" if name else str(number) for number, name in zip(*table[:0:-1], strict=True)
    ]
    listed = ", ".join(labels[:8]) + (", …" if len(labels) > 8 else "")
    if column is not None:
        chosen = [_find(table, name.strip(), f"{path} has numbers in {listed}") for name in column.split(",")]
    else:
        short_list = len(labels) == 1 and len(table.values) <= LONG_RISE
        chosen = [index for index in range(len(labels)) if short_list or not _is_clock(table, index)]
        if not chosen:
            raise InputError(
                f"the only numbers in {path} rise like an index or a time; save the readings as plain "
                f"numbers without units, or pass --column if they are in one of: {listed}"
            )
        if len(chosen) > 1:
            raise InputError(
                f"{path} has several columns that could be the readings: {listed}; pick one with --column, "
                "or list one for each channel; for a table of Walsh coefficients, pass --walsh"
            )
    return table.values[:, chosen[0] if len(chosen) == 1 else chosen]


def _unnamed(values: np.ndarray) -> Table:
    return Table(values, [""] * values.shape[1], list(range(1, values.shape[1] + 1)))


def _find(table: Table, wanted: str, present: str) -> int:
    for known in ([name.casefold() for name in table.names], list(map(str, table.numbers))):
        if wanted and known.count(wanted.casefold()) == 1:
            return known.index(wanted.casefold())
    raise InputError(f"no one column is called {wanted!r}; {present}, so give one of those numbers")


def _is_clock(table: Table, index: int) -> bool:
    """An index or a time never falls, and either says so in its header or is long or evenly spaced."""
    steps = np.diff(table.values[:, index].astype(float))
    if (steps < 0).any() or not steps.any():
        return False
    regular = steps.size > 1 and steps.min() > 0.99 * steps.max()
    return bool(CLOCK_NAME.fullmatch(table.names[index]) or regular or (steps > 0).sum() >= LONG_RISE)
