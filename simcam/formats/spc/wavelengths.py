"""The wavelengths above a spectrometer's columns."""

import re
from dataclasses import replace

import numpy as np

from ...acquisition import Coordinate
from ..tables import Table

HEADER = re.compile(r"(?:[a-zλ]+[ _=]*)?(\d+(?:[.,]\d+)?(?:e\+?\d+)?) ?[(\[]?(nm|[uµμ]m)?[)\]]?", re.I)
OPTICAL = (150, 30_000)  # nanometres; bare numbers outside this are pixels or channels
FEWEST_IN_ROW = 4  # readings could rise smoothly by chance across fewer columns
EVEN = 0.2  # a spectrometer's spacing changes by far less than this share from one pixel to the next


def find_wavelengths(
    table: Table, chosen: list[int], named: bool
) -> tuple[Table, list[int], Coordinate | None, list[str]]:
    """Return the table without any row of wavelengths, its channels, their wavelengths and remarks."""
    if len(chosen) < 2 or not named:
        return table, chosen, None, []
    headers = [HEADER.fullmatch(table.names.get(number, "")) for number in chosen]
    if all(headers):
        values = np.array([float(each[1].replace(",", ".")) for each in headers if each])
        units = {(each[2] or "").lower() for each in headers if each}
        if units <= {"um", "µm", "μm"}:
            values, units = 1000 * values, {"nm"}
        if units == {"nm"} or (units == {""} and _are_optical(values)):
            remarks = [] if units == {"nm"} else [f"took the headers for {_span(values)}"]
            return table, chosen, Coordinate(tuple(values.tolist()), "nm"), remarks
    elif len(chosen) >= FEWEST_IN_ROW and len(table.values) > 2:
        top = table.values[:3, [table.numbers.index(number) for number in chosen]].astype(float)
        # The corner above an index or a time may hold anything.
        for skip in (0, 1):
            first, second, third = top[:, skip:]
            if _are_optical(first) and _is_even(first) and not _is_even(second) and not _is_even(third):
                remark = f"took the first of those rows for {_span(first)}, and not for a reading"
                rest = replace(table, values=table.values[1:])
                return rest, chosen[skip:], Coordinate(tuple(first.tolist()), "nm"), [remark]
    return table, chosen, None, []


def _are_optical(values: np.ndarray) -> bool:
    return bool(OPTICAL[0] <= values.min() and values.max() <= OPTICAL[1])


def _is_even(values: np.ndarray) -> bool:
    steps = np.diff(values)
    return bool(steps.all() and (np.abs(np.diff(steps)) <= EVEN * np.abs(steps[1:])).all())


def _span(values: np.ndarray) -> str:
    return f"wavelengths, from {values[0]:g} to {values[-1]:g} nm"
