"""The camera's half of `simcam import`."""

import re
from pathlib import Path
from typing import Annotated, Any

from typer import Option

import simcam

from ..simulate import given, parse_size


def import_readings(
    file: Path,
    *,
    patterns: Annotated[
        Path | None,
        Option(
            help="Camera: an exported folder or its manifest, an NPY or MAT file, or a folder of pictures."
        ),
    ] = None,
    walsh: Annotated[
        bool, Option("--walsh", help="Camera: the file is a table of Walsh coefficients in sequency order.")
    ] = False,
    variable: Annotated[str | None, Option(help="The variable to read from a MAT file.")] = None,
    shape: Annotated[str | None, Option(metavar="N|ROWSxCOLS", help="The image's size in pixels.")] = None,
    order: Annotated[
        str | None, Option(metavar="C|F", help="Camera: patterns were flattened by rows (C) or columns (F).")
    ] = None,
    patterns_variable: Annotated[str | None, Option(help="Camera: the patterns' MAT variable.")] = None,
    column: Annotated[
        str | None, Option(help="Camera: the readings' column, by header or number; a list for channels.")
    ] = None,
    rows: Annotated[
        str | None, Option(metavar="FIRST:LAST", help="Camera: use only these readings, counted from 1.")
    ] = None,
    decimal: Annotated[
        str | None, Option(metavar="point|comma", help="Camera: the decimal mark, where it is unclear.")
    ] = None,
    complementary: Annotated[
        bool, Option("--complementary", help="Camera: each pattern was followed by its complement.")
    ] = False,
    differential: Annotated[
        bool, Option("--differential", help="Camera: each reading is a pattern's less its complement's.")
    ] = False,
    partial: Annotated[
        bool, Option("--partial", help="Camera: the run ended before the last frame.")
    ] = False,
    gain: Annotated[float | None, Option(help="Camera: the reading of one white pixel.")] = None,
    offset: Annotated[float | None, Option(help="Camera: the reading in the dark.")] = None,
    reading_noise: Annotated[float | None, Option(help="Camera: one reading's standard deviation.")] = None,
    saturation: Annotated[float | None, Option(help="Camera: readings this large are clipped.")] = None,
    frame_rate: Annotated[float | None, Option(help="Camera: frames a second.")] = None,
) -> "simcam.Acquisition":
    """Read camera readings for `simcam import`."""
    from scenes.errors import InputError

    from ...formats.spc.pattern_sources import open_patterns
    from ...formats.spc.readings import read_numbers, read_readings

    size = None if shape is None else parse_size(shape)
    known = given(gain=gain, offset=offset, noise=reading_noise)
    run: dict[str, Any] = {"complementary": complementary, "differential": differential, "partial": partial}
    run |= given(saturation=saturation, frame_rate=frame_rate)
    if walsh:
        others = given(patterns=patterns, order=order, patterns_variable=patterns_variable, column=column)
        if unused := [name for name, value in {**others, "rows": rows, **run}.items() if value]:
            raise InputError(f"--{unused[0].replace('_', '-')} does not apply with --walsh; leave it out")
        return simcam.from_walsh(read_numbers(file, variable, decimal).values, size, **known)
    if patterns is None:
        raise InputError("readings need the patterns that were displayed; pass --patterns, or --walsh")
    readings = read_readings(file, variable=variable, column=column, decimal=decimal)
    sequence = open_patterns(patterns, size, order, patterns_variable)
    return simcam.from_readings(readings[_chosen(rows, len(readings))], sequence, **run, **known)


def _chosen(rows: str | None, count: int) -> slice:
    from scenes.errors import InputError

    match = re.fullmatch(r"([0-9]{0,12}):([0-9]{0,12})", rows or ":")
    first, last = (int(match[1] or 1), int(match[2] or count)) if match else (0, 0)
    if not 1 <= first <= last <= count:
        raise InputError(f"--rows must be FIRST:LAST within 1:{count}, not {rows!r}")
    return slice(first - 1, last)
