"""Tables of numbers, as spreadsheets, oscilloscopes, meters and loggers save them."""

from pathlib import Path

from scenes.errors import InputError, PathLike, check_name, existing_file, split_name

from ..arrays import HDF5_SUFFIXES, holds_arrays, parsing
from .binary import WORKBOOK_SUFFIXES, read_array_table, read_tdms, read_wav, read_workbook
from .table import Table
from .text import parse_table, read_text

__all__ = ["Table", "parse_table", "read_table"]

DECIMALS = ("point", "comma")


def read_table(path: PathLike, decimal: str | None = None, variable: str | None = None) -> Table:
    """Read the block of numbers in a file. A long one is mapped from disk.

    `decimal` is needed only where text is ambiguous. `variable` picks a variable, a sheet or a TDMS group.
    """
    file, path = existing_file(split_name(path)[0]), Path(path)
    if decimal is not None:
        check_name("decimal mark", decimal, DECIMALS)
    with parsing(file):
        return _read(path, decimal, variable)


def _read(path: Path, decimal: str | None, variable: str | None) -> Table:
    suffix = path.suffix.lower()
    if holds_arrays(path) or suffix in HDF5_SUFFIXES:
        return read_array_table(path, variable)
    if suffix in WORKBOOK_SUFFIXES:
        return read_workbook(path, variable, decimal)
    if suffix == ".tdms":
        return read_tdms(path, variable)
    if variable is not None:
        raise InputError(f"{path} has no variables; pick from it with --column")
    if suffix == ".wav":
        return read_wav(path)
    with path.open("rb") as file:
        return read_text(file, decimal)
