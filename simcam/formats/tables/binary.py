"""Tables in files that are not text: arrays, workbooks, WAV and TDMS."""

import importlib
import json
import os
import struct
import subprocess
import sys
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from scenes.errors import InputError, check_name
from scenes.quiet import quietly

from ...runtime.interpreter import python_program
from ...runtime.limits import check_bytes
from ...runtime.mapped import BLOCK_VALUES, blocks
from ..arrays import read_named_array
from ..spool import check_room, spool
from . import workbook_cells
from .body import Body
from .cells import make_row
from .table import Table, unnamed

WORKBOOK_SUFFIXES = (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")
WORKBOOK_GROWTH = 100  # bytes of memory for each byte of a zipped workbook
CUT_RECORDING = "the end of the recording, since the file is shorter than its header says"


def read_array_table(path: Path, variable: str | None) -> Table:
    """Read an array with at most two axes longer than 1, or one with named fields."""
    name, array = read_named_array(path, variable, "--variable")
    origin, values = f"the variable {name}" if name else "the array", array.squeeze()
    if values.dtype.names and values.ndim == 1:
        fields = [field for field in values.dtype.names if values.dtype[field].kind in "biuf"]
        pieces = (np.array([block[field] for field in fields], float).T.tobytes() for block in blocks(values))
        table = unnamed(spool(pieces, np.dtype(float), (len(values), len(fields))), origin)
        return replace(table, names=dict(enumerate(fields, 1)))
    if values.dtype.kind not in "biuf" or values.ndim > 2 or not values.size:
        raise InputError(
            f"{origin} holds {values.dtype} of shape {array.shape}; "
            "save the readings as a vector or a table of real numbers"
        )
    return unnamed(values if values.ndim == 2 else values.reshape(-1, 1), origin)


def read_workbook(path: Path, sheet: str | None, decimal: str | None) -> Table:
    """Read the named sheet, or the only one that holds numbers."""
    check_bytes("the workbook", WORKBOOK_GROWTH * path.stat().st_size, "save it as CSV")
    sheets = _cells(path, sheet)
    if sheet is not None:
        check_name("sheet", sheet, sheets)
    names = list(sheets) if sheet is None else [sheet]
    filled = [name for name in names if any(_is_number(cell) for row in sheets[name] for cell in row)]
    if len(filled) > 1:
        raise InputError(f"several sheets hold numbers ({', '.join(filled)}); pick one with --variable")
    name = (filled or names)[0]
    has_commas = any(isinstance(cell, str) and "," in cell for row in sheets[name][-1:] for cell in row)

    def text(cell: Any) -> str:
        if not _is_number(cell):
            return str(cell)
        return f"{cell:.17e}".replace(".", "," if decimal == "comma" else ".") if has_commas else _short(cell)

    rows = [make_row(number, [*map(text, cells)]) for number, cells in enumerate(sheets[name], 1)]
    body = Body([row for row in rows if row.kinds], decimal if has_commas else None, "\t")
    return body.table([body.read_rows(body.head)], f"sheet {name}, rows")


def _cells(path: Path, sheet: str | None) -> dict[str, list[list]]:
    _extra("python_calamine", "excel")
    path.open("rb").close()  # for the usual error if we may not read it
    arguments = [str(path), *filter(None, [sheet])]
    if (python := python_program()) is None:
        return json.loads(workbook_cells.cells_as_json(*arguments))
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(map(str, sys.path))}
    done = subprocess.run(
        [python, "-P", workbook_cells.__file__, *arguments], env=environment, capture_output=True
    )
    if done.returncode:
        raise ValueError(done.stderr.decode(errors="replace").strip().rpartition("\n")[2].partition(": ")[2])
    return json.loads(done.stdout)


def _is_number(cell: Any) -> bool:
    """Whole numbers come as int from some formats, and as float from others."""
    return type(cell) in (int, float)


def _short(number: float) -> str:
    return repr(number).removesuffix(".0")


def read_wav(path: Path) -> Table:
    """Read a sound card's samples as they are stored, a column for each channel."""
    from scipy.io import wavfile

    with quietly() as heard:
        try:
            rate, mapped = wavfile.read(path, mmap=True)
            values = np.asarray(np.memmap(path, mapped.dtype, "r", mapped.offset, mapped.shape))
        except ValueError:  # 24-bit samples cannot be mapped, and nor can a recording that was cut short
            check_bytes("the samples", 3 * path.stat().st_size, "save them with 16 or 32 bits")
            rate, values = wavfile.read(path)
            if values.dtype.kind == "i":  # SciPy moves them to the top of a longer integer
                values = values >> 8 * (values.itemsize - _sample_bytes(path))
    table = unnamed(values.reshape(len(values), -1), f"{rate} samples a second")
    return replace(table, skipped=(CUT_RECORDING,) * any("EOF prematurely" in text for text in heard))


def _sample_bytes(path: Path) -> int:
    with path.open("rb") as file:
        endian = ">" if file.read(12).startswith(b"RIFX") else "<"
        while (chunk := struct.unpack(endian + "4sI", file.read(8)))[0] != b"fmt ":
            file.seek(chunk[1] + chunk[1] % 2, 1)
        channels, frame_bytes = struct.unpack(endian + "2xH8xH", file.read(14))
    return frame_bytes // channels


def read_tdms(path: Path, group: str | None) -> Table:
    """Read the numeric channels of the named group, or of the only one that has any."""
    nptdms = _extra("nptdms", "tdms")
    # The library only logs that it cannot scale a channel or that a file ends early.
    with quietly() as heard, path.open("rb") as stream, nptdms.TdmsFile.open(stream) as file:
        table = _read_group(file, group)
    said = dict.fromkeys(f"what the TDMS reader reports as: {text}" for text in heard)
    return replace(table, skipped=(*table.skipped, *said))


def _read_group(file: Any, name: str | None) -> Table:
    numeric = {
        group.name: found
        for group in file.groups()
        if (found := [each for each in group.channels() if len(each) and each.dtype.kind in "biuf"])
    }
    if name is None and len(numeric) != 1:
        listed = ", ".join(numeric) or "none"
        raise InputError(f"one group must hold the numbers (here: {listed}); pick it with --variable")
    name = name or next(iter(numeric))
    check_name("group", name, numeric)
    length = max(map(len, numeric[name]))
    channels = [each for each in numeric[name] if len(each) == length]
    dtype = np.result_type(*(each.dtype for each in channels))
    check_room(length * len(channels) * dtype.itemsize)

    def pieces() -> Iterator[bytes]:
        for channel in channels:
            for chunk in channel.data_chunks():
                values = chunk[:]
                for start in range(0, len(values), BLOCK_VALUES):
                    yield values[start : start + BLOCK_VALUES].astype(dtype).tobytes()

    return replace(
        unnamed(spool(pieces(), dtype, (length, len(channels)), "F"), f"the group {name}"),
        names={number: each.name for number, each in enumerate(channels, 1)},
        units={number: each.properties.get("unit_string", "") for number, each in enumerate(channels, 1)},
        skipped=tuple(f"the shorter channel {each.name}" for each in numeric[name] if len(each) < length),
    )


def _extra(module: str, extra: str) -> ModuleType:
    try:
        return importlib.import_module(module)
    except ImportError:
        raise InputError(f"reading this file needs {module}; run pip install 'simcam[{extra}]'") from None
