"""Finding, in the first rows of a file, where the data start and what their columns are."""

import re
from collections import Counter
from itertools import pairwise
from typing import NamedTuple

from scenes.errors import InputError

from .cells import Row
from .units import is_unit

MISSING = re.compile(
    r"#?n/?a|null|none|-+|o\.?l\.?|ov(?:er)?(?:l(?:oa)?d|flow|range)?|err(?:or)?|#\S+[!?]", re.I
)
LEADING = re.compile(r"[+-]?\d[\d.,]*(?:e[+-]?\d+)?(?=\s|$)", re.I)
NUMERIC = "nu"
USUAL = 0.9  # text after the numbers is part of the rows' shape if this share of them has it
MOST_SETTINGS = 8  # rows in an instrument's header that may look like data
FEWEST_WAVELENGTHS = 4


class TableLayout(NamedTuple):
    """`kinds` is the shape of a row of data, and `first` the first such row."""

    kinds: str
    first: Row
    columns: list[int]
    unit_columns: dict[int, int]  # for a column whose unit is in a cell of its own, the index of that

    def fits(self, row: Row) -> bool:
        return _fits(row, self.kinds)

    def unlike(self, row: Row) -> InputError:
        """Skipping a broken row would shift every later reading, so it is an error."""
        shown = " | ".join(map(row.text, range(len(row.cells))))[:40]
        return InputError(
            f"line {row.line} ({shown!r}) is not like the other rows, such as line {self.first.line}; "
            "repair it, or delete it if it is not a reading"
        )

    def could_be_data(self, row: Row, *, adjacent: bool) -> bool:
        """Whether a row outside the block of data, or `adjacent` to it, may be a damaged reading."""
        kinds, start = self.kinds, row.kinds.lstrip()[0]
        if len(row.kinds) > len(kinds) and "w" in row.kinds:
            return False
        if start == "n" or (len(row.kinds) > 1 and row.kinds[0] == kinds[0] == "d"):
            return True
        if start == "u" and is_unit(row.units[min(row.units)]):
            return True
        # It would be data, but for cells that mark a failed reading.
        cells = zip(row.cells, row.kinds, kinds, strict=False)
        has_gap = all(have == want or MISSING.fullmatch(cell) for cell, have, want in cells)
        is_rule = all(set(cell) <= {"-"} for cell in row.cells)
        return adjacent and has_gap and len(row.kinds) == len(kinds) and not is_rule


def _fits(row: Row, kinds: str) -> bool:
    """Oscilloscopes put their settings in spare columns beside the first rows, and LabVIEW a comment."""
    return row.kinds == kinds or bool(re.fullmatch(kinds.replace(" ", ".") + "[^n]*", row.kinds))


def find_layout(rows: list[Row]) -> tuple[TableLayout, list[Row]]:
    """Return the layout, and the rows above the data."""
    shapes = Counter(row.kinds for row in reversed(rows) if set(row.kinds) & set(NUMERIC))
    if not shapes:
        raise InputError("there are no numbers; save plain numbers as CSV, one reading a line")
    kinds, count = shapes.most_common(1)[0]
    bare = kinds.rstrip("wd ")
    if count + 1 < USUAL * sum(n for shape, n in shapes.items() if shape.rstrip("wd ") == bare):
        kinds = bare
    columns = [index for index, kind in enumerate(kinds) if kind in NUMERIC]
    fitting = [index for index, row in enumerate(rows) if _fits(row, kinds)]
    first, titled = _first_row(rows, fitting, columns)
    above, data = rows[:first], [rows[index] for index in fitting if index >= first]
    layout = TableLayout(kinds, rows[first], columns, _unit_columns(data, columns, above))
    for row in () if titled else above:
        if layout.could_be_data(row, adjacent=row is above[-1]) and not _is_numbered_header(row, kinds):
            raise layout.unlike(row)
    if above and not titled and _is_spoilt_first_row(layout, above):
        raise layout.unlike(above[-1])
    return layout, above


def _first_row(rows: list[Row], fitting: list[int], columns: list[int]) -> tuple[int, bool]:
    """Return where the data start, and whether a title for each column parts them from what is above."""

    def is_title(index: int) -> bool:
        row = rows[index]
        named = all(row.kinds[i : i + 1] == "w" and not MISSING.fullmatch(row.cells[i]) for i in columns)
        is_new = all(row.cells != earlier.cells for earlier in rows[:index])  # a restarted logger repeats it
        return named and is_new and len({row.cells[i] for i in columns}) + is_unit(row.cells[columns[-1]]) > 1

    def are_settings(above: list[int]) -> bool:
        """They are few, and stand one or two to a heading. A longer run of rows is readings."""
        is_run = any(third - first == 2 for first, third in zip(above, above[2:], strict=False))
        return not above or (len(columns) > 1 and 2 * len(above) < len(fitting) and not is_run)

    candidates = enumerate(fitting[: MOST_SETTINGS + 1])
    starts = [index for n, index in candidates if index and is_title(index - 1) and are_settings(fitting[:n])]
    return (starts[-1], True) if starts else (fitting[0], False)


def _is_numbered_header(row: Row, kinds: str) -> bool:
    """pandas leaves the corner empty above its index, and numbers the columns or gives their wavelengths."""
    if row.kinds != " " + kinds[1:]:
        return False
    try:
        numbers = [float(cell.replace(",", ".")) for cell in row.cells[1 : len(kinds)]]
    except ValueError:
        return False
    rising = len(numbers) >= FEWEST_WAVELENGTHS and all(a < b for a, b in pairwise(numbers))
    return rising or numbers == list(range(len(numbers)))


def _is_spoilt_first_row(layout: TableLayout, above: list[Row]) -> bool:
    """Whether the row above the data is a reading too, with a remark or a word among its numbers."""
    row, first = above[-1], layout.first
    starts = [LEADING.match(row.text(index)) for index in layout.columns]
    if all(starts) and "u" not in row.kinds[1:] and row.kinds[0] != " ":
        pairs = [
            (start[0], first.cells[index])
            for start, index in zip(starts, layout.columns, strict=True)
            if start
        ]
        # A title such as "64 x 64 run" starts with a number too, but hardly with one written like the data.
        return len(pairs) > 1 or all(
            abs(len(a) - len(b)) <= 1 and a.isdigit() == b.isdigit() for a, b in pairs
        )
    is_below_header = len(above) > 1 and set(above[-2].kinds) == {"w"} and len(row.kinds) == len(layout.kinds)
    has_numbers = all(re.search(r"(?<!\w)\d", row.text(index)) for index in layout.columns)
    return is_below_header and has_numbers and "n" in row.kinds


def _unit_columns(data: list[Row], columns: list[int], above: list[Row]) -> dict[int, int]:
    """A column of units belongs to the numbers before it, unless those only count the rows."""
    found = {}
    for index in set(range(max(len(row.kinds) for row in data))) - set(columns):
        units = {row.text(index) for row in data if is_unit(row.text(index))}
        is_titled = bool(above) and above[-1].text(index).casefold() in ("unit", "units")
        if is_titled or len(units) > 1 or (units and index - 1 in columns):
            before = [column for column in columns if column < index]
            if index + 1 in columns and before and _counts_rows(data, before[-1]):
                before = [index + 1]
            found[before[-1] if before else columns[0]] = index
    return found


def _counts_rows(data: list[Row], index: int) -> bool:
    cells = [row.cells[index] for row in data]
    return all(map(str.isdecimal, cells)) and all(int(b) == int(a) + 1 for a, b in pairwise(cells))


def read_header(layout: TableLayout, above: list[Row]) -> tuple[dict[int, str], dict[int, str]]:
    """Return the columns' names and units by number. The units may have a row of their own."""
    width = len(layout.kinds)
    titles = [row for row in above[:-2] if len(row.kinds) == width]
    titles += [row for row in above[-2:] if len(row.kinds) >= width]
    units = {i + 1: titles[-1].text(i).strip("()[]") for i in layout.columns if len(titles) > 1}
    # Not all need be known: a logger may write "TTL" or "a.u.", and Rigol "Sequence" for the row's number.
    if units and 2 * sum(is_unit(unit) or unit == "Sequence" for unit in units.values()) >= len(units):
        titles.pop()
    else:
        units = {}
    return {i + 1: titles[-1].text(i) for i in range(width) if titles}, units


def unread_columns(layout: TableLayout, data: list[Row]) -> tuple[int, ...]:
    """The columns of text, other than times, that hold numbers which both rise and fall."""
    found = []
    for index, kind in enumerate(layout.kinds):
        cells = [row.cells[index] for row in data] if kind in "wd" else []
        if not any(re.search(r"\d[:/-]\d+[:/.-]\d|\d:\d\d", cell) for cell in cells[:1]):
            numbers = [float(hit[0]) for cell in cells if (hit := re.search(r"\d+(\.\d+)?(?=\D*$)", cell))]
            if len(set(numbers)) > 2 and numbers != sorted(numbers):
                found.append(index + 1)
    return tuple(found)
