"""Tables of numbers in text, as spreadsheets, oscilloscopes and loggers save them."""

import codecs
import csv
import re
from collections import Counter
from typing import NamedTuple

import numpy as np

from scenes.errors import InputError, PathLike, check_name, existing_file

from ..runtime.limits import check_bytes

DECIMALS = ("point", "comma")
BYTES_PARSED = 40  # of memory, for each byte of text
SAMPLE = 60  # lines that decide the delimiter
NUMBER = re.compile(r"[+-]?(?:(?:\d[\d.,]*|[.,]\d+)(?:e[+-]?\d+)?|nan|inf|infinity)", re.I | re.A)
GROUPED = {mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(?:\{mark}\d{{3}})+") for mark in ".,"}
SPACED = re.compile(r"[+-]?\d{1,3}(?: \d{3})+(?:[.,]\d+)?")
MISSING = re.compile(r"#?n/?a|null|none|-+|ov(?:er)?(?:l(?:oa)?d|flow|range)?|err(?:or)?|#\S+[!?]", re.I)
TIDY = str.maketrans(
    {"−": "-", **dict.fromkeys("\xa0\u202f\u2009", " ")}
    | {chr(code + 0xFEE0): chr(code) for code in range(0x21, 0x7F)}  # full-width forms
)
COMMENT = re.compile(r"\s*(?:%|#(?!N/A|[A-Z/0]+[!?]))")  # but not a spreadsheet's #DIV/0!


class Table(NamedTuple):
    """The numeric columns, (rows, columns), with each one's header or "", and its number in the file."""

    values: np.ndarray
    names: list[str]
    numbers: list[int]


class _Row(NamedTuple):
    line: int
    cells: list[str]
    kinds: str  # a letter a cell: number, date or time, word, or a space where it is empty


def read_table(path: PathLike, decimal: str | None = None) -> Table:
    """Read the block of numbers in a text file. `decimal` is needed only where the file is ambiguous."""
    path = existing_file(path)
    if decimal is not None:
        check_name("decimal mark", decimal, DECIMALS)
    check_bytes(f"the table {path}", BYTES_PARSED * path.stat().st_size, "save it as NPY")
    try:
        return parse_table(path.read_bytes(), decimal)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def parse_table(content: bytes, decimal: str | None = None) -> Table:
    """Titles, headers, blank lines and columns of text are passed over; any other oddity is refused."""
    lines = [
        (number, line)
        for number, line in enumerate(re.split(r"\r\n|\n|\r", _decode(content).translate(TIDY)), 1)
        if line.strip() and not COMMENT.match(line)
    ]
    delimiter = _delimiter([line for _, line in lines], decimal)
    rows = [row for number, line in lines if (row := _row(number, line, delimiter)).kinds]
    shapes = Counter(row.kinds for row in reversed(rows) if "n" in row.kinds)
    if not shapes:
        raise InputError("there are no numbers; save plain numbers as CSV, with any units in the header")
    kinds = shapes.most_common(1)[0][0]
    data, above = _data_rows(rows, kinds)
    columns = [index for index, kind in enumerate(kinds) if kind == "n"]
    mark = _decimal_mark([row.cells[index] for row in data for index in columns], decimal, delimiter)
    values = np.array([[_number(row, index, mark) for index in columns] for row in data])
    header = next((row.cells for row in reversed(above) if len(row.kinds) == len(kinds)), [""] * len(kinds))
    return Table(values, [header[index] for index in columns], [index + 1 for index in columns])


def _decode(content: bytes) -> str:
    if content.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encoding = "utf-32"
    elif content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    elif b"\0" in content[:2]:
        encoding = "utf-16-le" if content[0] else "utf-16-be"
    else:
        encoding = "utf-8-sig"
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError:
        # Digits are the same in every legacy code page, so a wrong guess can only misspell a header.
        text = content.decode("cp1252", "replace") if encoding == "utf-8-sig" else "\0"
    if "\0" in text:
        raise InputError("this is not text, or it is damaged; save it again as CSV")
    return text.rstrip("\x1a")


def _row(number: int, line: str, delimiter: str) -> _Row:
    try:
        line = line.strip().replace("\t", " ") if delimiter == " " else line
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    except csv.Error as error:
        raise InputError(f"line {number} cannot be split into cells ({error}); save it again") from None
    cells = [cell.replace(" ", "") if SPACED.fullmatch(cell) else cell for cell in map(str.strip, cells)]
    return _Row(number, cells, "".join(map(_kind, cells)).rstrip())


def _kind(cell: str) -> str:
    return "n" if NUMBER.fullmatch(cell) else " " if not cell else "d" if cell[0].isdigit() else "w"


def _delimiter(lines: list[str], decimal: str | None) -> str:
    sample = [line for line in lines if re.search(r"\d", line)][-SAMPLE:]
    for mark in ";|\t":
        if 2 * sum(mark in line.strip() for line in sample) > len(sample):
            return mark

    if _is_spaced([line.strip() for line in sample]):
        return ";"
    alone = [line.strip() for line in lines if NUMBER.fullmatch(line.strip())]
    pairs = [line for line in alone if re.fullmatch(r"[+-]?\d+,\d+(?:[eE][+-]?\d+)?", line)]
    if pairs and len(alone) - len(pairs) == sum(line.lstrip("+-").isdigit() for line in alone):
        words = [line for line in lines if not NUMBER.fullmatch(line.strip())]
        if len(words) <= len(alone):
            return "," if _are_two_columns(pairs, len(alone), words, decimal) else ";"

    def share_of_numbers(mark: str) -> float:
        kinds = "".join(_row(0, line, mark).kinds for line in sample).replace(" ", "")
        return kinds.count("n") / (len(kinds) or 1)

    # A decimal comma cannot also part the columns, unless the cells are quoted.
    if decimal == "comma" and not any('"' in line for line in sample):
        return " "
    return max(", ", key=share_of_numbers)


def _is_spaced(sample: list[str]) -> bool:
    """One column with spaces between the thousands shows itself in the leading zeros of a group."""
    whole = all(SPACED.fullmatch(line) or re.fullmatch(r"[+-]?\d{1,3}(?:[.,]\d+)?", line) for line in sample)
    return whole and any(re.search(r" 0\d\d", line) for line in sample)


def _are_two_columns(pairs: list[str], n_numeric: int, words: list[str], decimal: str | None) -> bool:
    """Lines such as 1,5 hold two whole numbers, or one with a decimal comma."""
    if decimal is not None:
        return decimal == "point"
    if any(re.search(r",0\d|[eE]|^-0,", pair) for pair in pairs):
        return False
    firsts = [float(pair.split(",")[0]) for pair in pairs]
    if len(pairs) == n_numeric > 3 and firsts == [firsts[0] + step for step in range(len(firsts))]:
        return True
    if len(pairs) == n_numeric and words and words[-1].count(",") == 1:
        return True
    raise InputError(
        f"{pairs[0]!r} could be one number or two; pass --decimal comma for one, or --decimal point for two"
    )


def _data_rows(rows: list[_Row], kinds: str) -> tuple[list[_Row], list[_Row]]:
    """Return the rows of data and those above them. Skipping a broken row would shift every later one."""

    def fits(row: _Row) -> bool:
        # Oscilloscopes put their settings in spare columns beside the first rows.
        return row.kinds == kinds or bool(re.fullmatch(kinds.replace(" ", "."), row.kinds))

    fitting = [fits(row) for row in rows]
    first, last = fitting.index(True), len(rows) - 1 - fitting[::-1].index(True)
    for index, row in enumerate(rows):
        numbered = index == 0 and row.cells == ["", *map(str, range(len(kinds) - 1))]  # as pandas does
        title = numbered or (len(row.kinds) > len(kinds) and "w" in row.kinds)
        like_data = row.kinds.lstrip()[0] == "n" or (len(row.kinds) > 1 and row.kinds[0] == kinds[0] == "d")
        like_data |= index in (first - 1, last + 1) and _has_a_gap(row, kinds)
        if not fitting[index] and (first < index < last or (like_data and not title)):
            raise InputError(
                f"line {row.line} ({' | '.join(row.cells)[:40]!r}) is not like the other rows, such as line "
                f"{rows[first].line}; repair it, or delete it if it is not a reading"
            )
    return rows[first : last + 1], rows[:first]


def _has_a_gap(row: _Row, kinds: str) -> bool:
    """Whether a row would be data, but for cells that mark a failed reading."""
    marked = "".join("n" if MISSING.fullmatch(cell) else _kind(cell) for cell in row.cells)
    return marked.rstrip() == kinds and not all(set(cell) <= {"-"} for cell in row.cells)


def _decimal_mark(cells: list[str], decimal: str | None, delimiter: str) -> str:
    if decimal is not None:
        return "," if decimal == "comma" else "."
    commas = [cell for cell in cells if "," in cell]
    for cell in commas:
        if "." in cell:
            return "," if cell.rindex(",") > cell.rindex(".") else "."
        if cell.count(",") > 1:
            return "."
        if not GROUPED[","].fullmatch(cell):
            return ","
    points = [cell for cell in cells if "." in cell]
    if any(cell.count(".") > 1 for cell in points):
        return ","
    # A semicolon file comes from a country where 1.234 may well be a thousand and more.
    unclear = commas or (points if delimiter == ";" else [])
    if unclear and all(GROUPED["."].fullmatch(cell) for cell in points):
        raise InputError(
            f"{unclear[0]!r} could have a decimal mark or a thousands separator; "
            "pass --decimal comma or --decimal point"
        )
    return "."


def _number(row: _Row, index: int, mark: str) -> float:
    cell, separator = row.cells[index], "," if mark == "." else "."
    whole, point, fraction = cell.partition(mark)
    if separator in whole and GROUPED[separator].fullmatch(whole):
        whole = whole.replace(separator, "")
    try:
        value = np.nan if separator in whole else float(whole + "." * len(point) + fraction)
    except ValueError:
        value = np.nan
    if not np.isfinite(value):
        raise InputError(
            f"line {row.line} holds {cell[:40]!r}, which is not a finite number with the decimal mark "
            f"{mark!r}; repair it, or pass --decimal"
        )
    return value
