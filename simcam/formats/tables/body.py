"""Reading the rows of a table block by block, and keeping account of all that is skipped."""

import io
from collections.abc import Iterable, Iterator

import numpy as np

from scenes.errors import InputError
from scenes.quiet import quietly

from ...runtime.mapped import blocks
from ..spool import spool
from .cells import Row, find_decimal_mark, read_number
from .layout import MOST_SETTINGS, find_layout, read_header, unread_columns
from .table import Table
from .units import common_unit

MOST_UNITS = 255  # in one column; their codes are bytes


class Body:
    """The data below a header. `head` is the file's first rows, which must show the layout."""

    def __init__(self, head: list[Row], decimal: str | None, delimiter: str) -> None:
        self.layout, self.above = find_layout(head)
        self.head = head[len(self.above) :]
        self._decimal, self._delimiter = decimal, delimiter
        self._mark: str | None = None
        self._last = self.layout.first.line - 1
        self._below: list[Row] = []
        self._n_rows = 0
        # For each column with units: their spellings, and the first row and the codes of each block.
        self._units: dict[int, list[str]] = {}
        self._codes: dict[int, list[tuple[int, np.ndarray]]] = {}

    def read_rows(self, rows: list[Row]) -> bytes:
        """Read a block cell by cell."""
        data, columns = [], self.layout.columns
        for row in rows:
            if self.layout.fits(row):
                if self._below:
                    raise self.layout.unlike(self._below[0])
                data.append(row)
            elif self.layout.could_be_data(row, adjacent=not self._below):
                raise self.layout.unlike(row)
            else:
                self._below.append(row)
        if not data:
            return b""
        if self._mark is None:
            cells = [row.cells[index] for row in data for index in columns]
            self._mark = find_decimal_mark(cells, self._decimal, self._delimiter)
        for index in {index for row in data for index in row.units}.union(self.layout.unit_columns):
            if index in columns:
                own = self.layout.unit_columns.get(index)
                self._note_units(
                    index, [r.units.get(index) or ("" if own is None else r.text(own)) for r in data]
                )
        self._n_rows, self._last = self._n_rows + len(data), data[-1].line
        return np.array([[read_number(row, i, self._mark or ".") for i in columns] for row in data]).tobytes()

    def read_plain(self, text: str, first_line: int) -> bytes | None:
        """Read a block at once, or return None if it is anything but whole rows of plain numbers."""
        delimiter, layout = self._delimiter, self.layout
        foreign = {".": ",", ",": ".", None: ".,"}[self._mark].replace(delimiter, "")
        if self._below or "u" in layout.kinds or any(mark in text for mark in foreign + '"#%'):
            return None
        if max(layout.unit_columns.values(), default=0) >= len(layout.first.cells):
            return None
        if self._mark == "," and delimiter != ",":
            text = text.replace(",", ".")
        kinds = ["f8" if i in layout.columns else "U8" for i in range(len(layout.first.cells))]
        try:
            with quietly():  # NumPy warns of an empty block
                cells = np.loadtxt(
                    io.StringIO(text),
                    [(str(index), kind) for index, kind in enumerate(kinds)],
                    comments=None,
                    delimiter=delimiter.strip(" ") or None,
                    ndmin=1,
                )
        except ValueError:
            return None
        values = np.column_stack([cells[str(index)] for index in layout.columns])
        if len(values) != text.count("\n") or not np.isfinite(values).all():
            return None
        for index, own in layout.unit_columns.items():
            self._note_units(index, np.char.strip(cells[str(own)]))
        self._n_rows, self._last = self._n_rows + len(values), first_line + len(values) - 1
        return values.tobytes()

    def _note_units(self, index: int, units: list[str] | np.ndarray) -> None:
        seen = self._units.setdefault(index, [])
        distinct, which = np.unique(units, return_inverse=True)
        seen += [unit for unit in distinct.tolist() if unit not in seen]
        if len(seen) >= MOST_UNITS:
            raise InputError(f"column {index + 1} has all kinds of text after its numbers; remove that")
        codes = np.array([seen.index(unit) for unit in distinct.tolist()], np.uint8)[which]
        self._codes.setdefault(index, []).append((self._n_rows, codes))

    def table(self, pieces: Iterable[bytes], word: str = "lines", comment: Row | None = None) -> Table:
        """Join the blocks, which are read as `pieces` is consumed. A `comment` may hold the header."""
        layout = self.layout
        values = spool(pieces, np.dtype(float), (-1, len(layout.columns)))
        names, units = read_header(layout, self.above or ([comment] if comment else []))
        faults, converted, scales = {}, {}, {}
        for index, seen in self._units.items():
            codes = np.full(len(values), len(seen), np.uint8)
            for start, block in self._codes[index]:
                codes[start : start + len(block)] = block
            spellings = seen + [""] * int(codes.max() == len(seen))
            if (common := common_unit(spellings)) is None:
                listed = ", ".join(unit or "none" for unit in spellings[:6])
                faults[index + 1] = f"mixes units that cannot be converted ({listed}); save it in one unit"
                continue
            units[index + 1] = common[0] or units.get(index + 1, "")
            if set(common[1]) != {1.0}:
                converted[index + 1] = sorted(set(spellings) - {"", common[0]})
                scales[layout.columns.index(index)] = np.array(common[1]), codes
        if scales:
            values = spool(_scaled(values, scales), values.dtype, values.shape)

        first, n_inside = layout.first.line, self._last - layout.first.line + 1 - self._n_rows
        skipped = [f"{first - 1} line(s) above"] * (first > 1)
        skipped += [f"{n_inside} blank or comment line(s) among them"] * (n_inside > 0)
        skipped += [f"{len(self._below)} line(s) of text below"] * bool(self._below)
        numbered = [row for row in self.above if "n" in row.kinds or "u" in row.kinds]
        return Table(
            values,
            [index + 1 for index in layout.columns],
            f"{word} {first} to {self._last}",
            names,
            units,
            faults,
            converted,
            unread_columns(layout, [row for row in self.head if layout.fits(row)]),
            tuple(skipped),
            n_inside + len(numbered),
            [{i + 1: row.text(i) for i in layout.columns} for row in self.above[::-1][:MOST_SETTINGS]],
        )


def _scaled(values: np.ndarray, scales: dict[int, tuple[np.ndarray, np.ndarray]]) -> Iterator[bytes]:
    start = 0
    for block in blocks(values):
        scaled = block.copy()
        for column, (factors, codes) in scales.items():
            scaled[:, column] *= factors[codes[start : start + len(block)]]
        start += len(block)
        yield scaled.tobytes()
