"""Splitting a line into cells, and reading the number in a cell."""

import csv
import math
import re
from typing import NamedTuple

from scenes.errors import InputError

from .units import PREFIXES

SAMPLE = 60  # lines that decide the delimiter
DIGITS = r"\d{1,3}(?:,\d{3})+(?:\.\d*)?|\d{1,3}(?:\.\d{3})+(?:,\d*)?|\d+(?:\.\d*|,\d+)?|[.,]\d+"
NUMBER = re.compile(rf"[+-]?(?:(?:{DIGITS})(?:e[+-]?\d+)?|nan|inf|infinity)", re.I | re.A)
WITH_UNIT = re.compile(
    rf"({NUMBER.pattern}) ?((?<![a-z])(?!e$)[a-zµμΩ°%][a-zµμΩ°%#/]*(?: [ad]c)?)", re.I | re.A
)
GROUPED = {mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(?:\{mark}\d{{3}})+") for mark in ".,"}
SPACED = re.compile(r"[+-]?\d{1,3}(?: \d{3})+(?:[.,]\d+)?")


class Row(NamedTuple):
    """A line's cells. A number's unit is split from it, and kept in `units` under the cell's index."""

    line: int
    cells: list[str]
    kinds: str  # a letter a cell: number, number with a unit, date or time, word, or a space if it is empty
    units: dict[int, str]

    def text(self, index: int) -> str:
        """A cell with its unit, or "" past the row's end."""
        return f"{self.cells[index]} {self.units.get(index, '')}".strip() if index < len(self.cells) else ""


def split_row(number: int, line: str, delimiter: str) -> Row:
    try:
        line = line.strip().replace("\t", " ") if delimiter == " " else line
        return make_row(number, next(csv.reader([line], delimiter=delimiter, skipinitialspace=True)))
    except csv.Error as error:
        raise InputError(f"line {number} cannot be split into cells ({error}); save it again") from None


def make_row(number: int, texts: list[str]) -> Row:
    cells, kinds, units = [], [], {}
    for index, cell in enumerate(map(str.strip, texts)):
        if NUMBER.fullmatch(cell):
            kind = "n"
        elif SPACED.fullmatch(cell):
            kind, cell = "n", cell.replace(" ", "")
        elif measured := WITH_UNIT.fullmatch(cell):
            cell, units[index] = measured.groups()
            kind = "n" if units[index] in PREFIXES else "u"  # 1.5k is a plain number
        else:
            kind = " " if not cell else "d" if cell[0].isdigit() else "w"
        cells.append(cell)
        kinds.append(kind)
    return Row(number, cells, "".join(kinds).rstrip(), units)


def find_delimiter(lines: list[str], decimal: str | None) -> str:
    sample = [line for line in lines if re.search(r"\d", line)][-SAMPLE:]
    for mark in ";|\t":
        if 2 * sum(mark in line.strip() for line in sample) > len(sample):
            return mark

    if _is_spaced([line.strip() for line in sample]):
        return ";"
    # In "0,5 V" the unit has no say in what the comma is.
    lines = [bare[1] if (bare := WITH_UNIT.fullmatch(line.strip())) else line for line in lines]
    alone = [line.strip() for line in lines if NUMBER.fullmatch(line.strip())]
    pairs = [line for line in alone if re.fullmatch(r"[+-]?\d+,\d+(?:[eE][+-]?\d+)?", line)]
    if pairs and len(alone) - len(pairs) == sum(line.lstrip("+-").isdigit() for line in alone):
        words = [line for line in lines if not NUMBER.fullmatch(line.strip())]
        if len(words) <= len(alone):
            return "," if _are_two_columns(pairs, len(alone), words, decimal) else ";"

    numeric = [line for line in sample if re.match(r"[\s\"+.-]*\d", line)] or sample  # not the header

    def share_of_numbers(mark: str) -> float:
        kinds = "".join(split_row(0, line, mark).kinds for line in numeric).replace(" ", "")
        return (kinds.count("n") + kinds.count("u")) / (len(kinds) or 1)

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


def find_decimal_mark(cells: list[str], decimal: str | None, delimiter: str) -> str | None:
    """Return None if all the numbers are whole, and so show no mark."""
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
    return "." if points else None


def read_number(row: Row, index: int, mark: str) -> float:
    cell, separator = row.cells[index], "," if mark == "." else "."
    whole, point, fraction = cell.partition(mark)
    if separator in whole and GROUPED[separator].fullmatch(whole):
        whole = whole.replace(separator, "")
    try:
        value = math.nan if separator in whole else float(whole + "." * len(point) + fraction)
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise InputError(
            f"line {row.line} holds {cell[:40]!r}, which is not a finite number with the decimal mark "
            f"{mark!r}; repair it, or pass --decimal"
        )
    return value
