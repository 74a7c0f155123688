"""Picking the photodiode's readings out of a table, and saying what was picked."""

import re
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from scenes.errors import InputError

from ...acquisition import Coordinate
from ...runtime.limits import check_bytes
from ...runtime.mapped import blocks
from ...spc.acquisition import OVERLOAD
from ..arrays import holds_arrays
from ..tables import Table, read_table
from ..tables.table import unnamed
from .wavelengths import find_wavelengths

CLOCK_NAME = re.compile(r"(time(stamp)?|t|index|idx|frame|sample|no|nr|n|#)\s*([(\[/_].*)?", re.I)
NOT_LIGHT = re.compile(r"\btemp(erature?)?(\b|_)|humid|°[CF]|deg ?C", re.I)
MOST_ROWS_ACROSS = 4  # a table this flat has its readings in rows
LONG_RISE = 12  # readings do not rise this many times in a row by chance
MOST_LISTED = 8


class Readings(NamedTuple):
    """`values` is (count,) or (count, channels), and `account` says where in the file they were."""

    values: np.ndarray
    trigger: np.ndarray | None
    units: str
    wavelengths: Coordinate | None
    account: tuple[str, ...]
    n_doubtful: int


def read_readings(
    path: Path,
    *,
    variable: str | None = None,
    column: str | None = None,
    decimal: str | None = None,
    trigger: str | None = None,
    rows: str | None = None,
    most_columns: int = 1,
) -> Readings:
    """Read the `column`s named, or else all that are no index or time, if those are few enough."""
    table = read_table(path, decimal, variable)
    n_rows, n_columns = table.values.shape
    if n_rows <= MOST_ROWS_ACROSS < n_columns or n_rows == 1:
        across = unnamed(table.values.T, f"{table.origin}, with each row as a column")
        if table.faults or len(set(table.units.values())) > 1:
            raise InputError(f"{path} has its readings in a row, with several units; save them in a column")
        table = replace(across, skipped=table.skipped)
    pulses, taken = (None, None) if trigger is None else _trigger(path, table, trigger)
    if column is None:
        chosen = _only_candidates(path, table, taken, most_columns)
    else:
        chosen = _named(path, table, column, taken)
    table, chosen, wavelengths, remarks = find_wavelengths(table, chosen, column is not None)
    _check_columns(path, table, chosen)
    part = _row_range(rows, len(table.values))
    values = _columns(table.values[part], [table.numbers.index(number) for number in chosen])
    _check_values(path, values, part.start)
    units = {table.units.get(number, "") for number in chosen}
    return Readings(
        values,
        None if pulses is None else pulses[len(pulses) - len(table.values) :][part],
        (units.pop() if len(units) == 1 else "") or "arbitrary",
        wavelengths,
        (_account(path, table, chosen, taken, rows and part), *remarks),
        table.n_doubtful,
    )


def read_whole(path: Path, variable: str | None, decimal: str | None) -> tuple[np.ndarray, str]:
    """Return every number in a table, and an account of where they were."""
    table = read_table(path, decimal, variable)
    _check_columns(path, table, table.numbers)
    return table.values, _account(path, table, table.numbers, None, None)


def check_none_lost(read: Readings, n_frames: int) -> None:
    """Where skipped lines could be the missing readings, --partial would shift all the others."""
    if 0 < n_frames - len(read.values) <= read.n_doubtful:
        raise InputError(
            f"there are {len(read.values)} readings for {n_frames} frames, and the missing ones may be in "
            f"the lines that were skipped ({read.account[0]}); repair those lines"
        )


def _check_columns(path: Path, table: Table, chosen: list[int]) -> None:
    for number in table.faults.keys() & chosen:
        raise InputError(f"column {table.label(number)} of {path} {table.faults[number]}")


def _trigger(path: Path, table: Table, name: str) -> tuple[np.ndarray, int | None]:
    """The trigger is a column, or in a MAT, NPZ or HDF5 file another variable."""
    if holds_arrays(path) and path.suffix.lower() != ".npy" and not name.isdigit() and not table.names:
        other = read_table(path, None, name).values
        if other.shape != (len(table.values), 1):
            raise InputError(f"the trigger {name} must be a vector of {len(table.values)} samples")
        return other[:, 0], None
    number = _find(path, table, name)
    return table.values[:, table.numbers.index(number)], number


def _listed(table: Table, numbers: list[int]) -> str:
    return ", ".join(map(table.label, numbers[:MOST_LISTED])) + ", …" * (len(numbers) > MOST_LISTED)


def _find(path: Path, table: Table, wanted: str) -> int:
    """A header comes before a number, since an oscilloscope's channels are called 1 and 2."""
    names = {number: table.names.get(number, "").casefold() for number in table.numbers}
    without_units = {number: re.sub(r"\s*[(\[/].*", "", name) for number, name in names.items()}
    units = {number: table.units.get(number, "").casefold() for number in names}  # such as a header "V"
    others = [{number: text.casefold() for number, text in row.items()} for row in table.headings]
    for known in (names, without_units, {number: str(number) for number in names}, units, *others):
        found = [number for number, name in known.items() if name == wanted.strip().casefold() != ""]
        if len(found) == 1:
            return found[0]
    raise InputError(
        f"no one column is called {wanted!r}; {path} has numbers in {_listed(table, table.numbers)}, "
        "so give one of those"
    )


def _named(path: Path, table: Table, column: str, taken: int | None) -> list[int]:
    """Read a list of headers, numbers and ranges, or "all"."""
    headers = {name.casefold() for name in table.names.values()}
    chosen = []
    for item in [column] if column.casefold() in headers else map(str.strip, column.split(",")):
        ends = re.fullmatch(r"([^:]*):([^:]*)|(\d+)-(\d+)", item)
        if item.casefold() in headers or not (ends or item.casefold() == "all"):
            chosen.append(_find(path, table, item))
        elif ends:
            first, last = (ends[1] or ends[3], ends[2] or ends[4])
            low, high = (_find(path, table, end) if end else None for end in (first, last))
            chosen += [number for number in table.numbers if (low or number) <= number <= (high or number)]
        else:
            chosen += _candidates(table, taken)
    if not chosen:
        raise InputError(f"--column {column} picks nothing; {path} has {_listed(table, table.numbers)}")
    return chosen


def _candidates(table: Table, taken: int | None) -> list[int]:
    if len(table.numbers) == 1 and len(table.values) <= LONG_RISE:
        return table.numbers
    return [n for index, n in enumerate(table.numbers) if n != taken and not _is_clock(table, index)]


def _only_candidates(path: Path, table: Table, taken: int | None, most: int) -> list[int]:
    chosen, listed = _candidates(table, taken), _listed(table, table.numbers)
    if table.unread:
        raise InputError(
            f"in {path}, column {table.label(table.unread[0])} may be the readings, but has text in its "
            f"cells; save plain numbers, or pass --column if they are in one of: {listed}"
        )
    if not chosen:
        raise InputError(
            f"the only numbers in {path} rise like an index or a time; save the readings as plain "
            f"numbers, or pass --column if they are in one of: {listed}"
        )
    other = [n for n in chosen if NOT_LIGHT.search(f"{table.names.get(n, '')} {table.units.get(n, '')}")]
    if len(chosen) > most or (other and len(chosen) > 1):
        raise InputError(
            f"{path} has several columns that could be the readings: {_listed(table, chosen)}; pick one with "
            "--column, or several for channels, or all; for a table of Walsh coefficients, pass --walsh"
        )
    if other:
        raise InputError(
            f"in {path}, the only column left for the readings is {table.label(other[0])}, which is not "
            "light; check the file, or name that column with --column"
        )
    return chosen


def _is_clock(table: Table, index: int) -> bool:
    """An index or a time never falls, and either says so in its header or is long or evenly spaced."""
    least, most, n_rises, before = np.inf, 0.0, 0, table.values[:0, index]
    for block in blocks(table.values):
        steps = np.diff(np.concatenate([before, block[:, index]]).astype(float))
        if (steps < 0).any():
            return False
        least, most = steps.min(initial=least), steps.max(initial=most)
        n_rises, before = n_rises + int(np.count_nonzero(steps)), block[-1:, index]
    regular = len(table.values) > 2 and least > 0.99 * most
    is_named = CLOCK_NAME.fullmatch(table.names.get(table.numbers[index], ""))
    return bool(n_rises and (is_named or regular or n_rises >= LONG_RISE))


def _row_range(rows: str | None, count: int) -> slice:
    match = re.fullmatch(r"([0-9]{0,12}):([0-9]{0,12})", rows or ":")
    first, last = (int(match[1] or 1), int(match[2] or count)) if match else (0, 0)
    if not 1 <= first <= last <= count:
        raise InputError(f"--rows must be FIRST:LAST within 1:{count}, not {rows!r}")
    return slice(first - 1, last)


def _columns(values: np.ndarray, indices: list[int]) -> np.ndarray:
    """Take a view where one serves, so that a long trace stays on disk."""
    if indices == list(range(indices[0], indices[-1] + 1)):
        return values[:, indices[0]] if len(indices) == 1 else values[:, indices[0] : indices[-1] + 1]
    check_bytes("these columns", len(values) * len(indices) * values.itemsize, "pick neighbouring ones")
    return np.concatenate([block[:, indices] for block in blocks(values)])


def _check_values(path: Path, values: np.ndarray, start: int) -> None:
    for block in blocks(values) if values.dtype.kind == "f" else ():
        if (bad := np.argwhere(~(np.abs(block) < np.float64(OVERLOAD)))).size:
            raise InputError(
                f"reading {start + bad[0, 0] + 1} of {path} is {block[tuple(bad[0])]:g}, which marks NaN, an "
                "overload or a failed reading; repair it, and keep its place"
            )
        start += len(block)


def _account(path: Path, table: Table, chosen: list[int], taken: int | None, part: slice | str | None) -> str:
    others = [number for number in table.numbers if number not in (*chosen, taken)]
    skipped = [*table.skipped, *[f"column{'s' * (len(others) > 1)} {_listed(table, others)}"] * bool(others)]
    which = f"column{'s' * (len(chosen) > 1)} {_listed(table, chosen)}"
    if len(chosen) > MOST_LISTED:
        which = f"{len(chosen)} columns, from {table.label(chosen[0])} to {table.label(chosen[-1])},"
    text = f"read {which} of {path.name}, {table.origin}"
    if isinstance(part, slice):
        text += f", and of those only rows {part.start + 1} to {part.stop}"
    if taken is not None:
        text += f", with the trigger in column {table.label(taken)}"
    if mixed := sorted({unit for number in chosen for unit in table.converted.get(number, ())}):
        text += f"; converted {', '.join(mixed)} to {table.units.get(chosen[0]) or 'plain numbers'}"
    return f"{text}; skipped {', '.join(skipped) or 'nothing'}"
