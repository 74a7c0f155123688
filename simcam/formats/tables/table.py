"""A block of numbers, with an account of where it came from."""

from dataclasses import dataclass, field

import numpy as np


@dataclass(frozen=True, eq=False)
class Table:
    """The numeric columns of a file.

    Attributes:
        values: (rows, columns).
        numbers: each column's place in the file, counted from 1.
        names, units, faults: by that number, for the columns that have one. A fault is why it is unusable.
        converted: by that number, the units that were mixed in a column.
        unread: the columns of text that look like measurements all the same.
        origin: the rows that were read, such as "lines 3 to 42".
        skipped: what else the file holds.
        n_doubtful: the skipped lines that could have been readings.
        headings: the text of each row above the numbers, the nearest first. Any may name a column.
    """

    values: np.ndarray
    numbers: list[int]
    origin: str
    names: dict[int, str] = field(default_factory=dict)
    units: dict[int, str] = field(default_factory=dict)
    faults: dict[int, str] = field(default_factory=dict)
    converted: dict[int, list[str]] = field(default_factory=dict)
    unread: tuple[int, ...] = ()
    skipped: tuple[str, ...] = ()
    n_doubtful: int = 0
    headings: list[dict[int, str]] = field(default_factory=list)

    def label(self, number: int) -> str:
        """Name a column for a message."""
        return f"{number} ({self.names[number]})" if self.names.get(number) else str(number)


def unnamed(values: np.ndarray, origin: str) -> Table:
    """A table of a plain (rows, columns) array."""
    return Table(values, list(range(1, values.shape[1] + 1)), origin)
