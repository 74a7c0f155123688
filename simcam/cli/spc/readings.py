"""The camera's half of `simcam import`."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

from typer import Option

import simcam

from ..simulate import PickedPart, given, parse_size

MOST_STEPS = {"fourier": 4}  # the columns that one measurement may fill, where that is not a pair


def import_readings(
    file: Path,
    *,
    patterns: Annotated[
        str | None,
        Option(
            help="Camera: an exported folder or its manifest, an NPY, NPZ, MAT or HDF5 file, or a folder of "
            "pictures. With no such file: hadamard, fourier or s-matrix, and --shape."
        ),
    ] = None,
    trace: Annotated[bool, Option("--trace", help="Camera: the file has many samples a frame.")] = False,
    trigger: Annotated[
        str | None, Option(metavar="COLUMN", help="Camera: the trace's channel that pulses once a frame.")
    ] = None,
    plot: Annotated[
        Path | None, Option(metavar="FILE.png", help="Camera: draw where the trace was cut into frames.")
    ] = None,
    walsh: Annotated[
        bool, Option("--walsh", help="Camera: the file is a table of Walsh coefficients in sequency order.")
    ] = False,
    variable: PickedPart = None,
    shape: Annotated[str | None, Option(metavar="N|ROWSxCOLS", help="The image's size in pixels.")] = None,
    order: Annotated[
        str | None,
        Option(
            help="Camera: a named scan's order, such as zig-zag. "
            "For flattened patterns, C (by rows) or F (by columns)."
        ),
    ] = None,
    layout: Annotated[
        str | None,
        Option(
            help="Camera: a named scan's pairs, halves, columns, single or differences; "
            "for fourier, three-step or four-step."
        ),
    ] = None,
    bit_planes: Annotated[
        bool, Option("--bit-planes", help="Camera: a grey frame has eight readings, from the lowest bit.")
    ] = False,
    patterns_variable: Annotated[
        str | None,
        Option(help="Camera: the patterns' variable, in --patterns or else in the readings' file."),
    ] = None,
    column: Annotated[
        str | None,
        Option(
            help="Camera: the readings' column, by header or number; for channels a list, FIRST:LAST or all."
        ),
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
    repeats: Annotated[
        int | None,
        Option(help="Camera: how many times the same frames were shown, for a film or to average."),
    ] = None,
    gain: Annotated[float | None, Option(help="Camera: the reading of one white pixel.")] = None,
    offset: Annotated[float | None, Option(help="Camera: the reading in the dark.")] = None,
    reading_noise: Annotated[float | None, Option(help="Camera: one reading's standard deviation.")] = None,
    saturation: Annotated[float | None, Option(help="Camera: readings this large are clipped.")] = None,
    frame_rate: Annotated[float | None, Option(help="Camera: frames a second.")] = None,
    units: Annotated[
        str | None, Option(help="Camera: the readings' units. With photons, they are weighted as counts.")
    ] = None,
    exposure: Annotated[
        float | None, Option(help="Camera: seconds for which a frame's light is collected.")
    ] = None,
    dead_time: Annotated[
        float | None, Option(help="Camera: a photon counter's, in seconds, or in frames if no time is given.")
    ] = None,
    blur: Annotated[
        str | None,
        Option(metavar="PIXELS|FILE", help="Camera: a Gaussian's standard deviation, or a kernel."),
    ] = None,
    illumination: Annotated[
        Path | None, Option(help="Camera: the light on each pixel, as a picture or an array.")
    ] = None,
) -> "simcam.Acquisition":
    """Read camera readings for `simcam import`."""
    from scenes.errors import InputError, split_name

    from ...formats.spc.lab_run import displayed, is_family
    from ...formats.spc.pattern_sources import open_patterns
    from ...formats.spc.readings import check_none_lost, read_readings
    from ...spc.scans import SCANS

    size = None if shape is None else parse_size(shape)
    known = given(gain=gain, offset=offset, noise=reading_noise, units=units)
    run: dict[str, Any] = {"complementary": complementary, "differential": differential, "partial": partial}
    run |= given(
        saturation=saturation, frame_rate=frame_rate, layout=layout, bit_planes=bit_planes, repeats=repeats
    )
    run |= given(
        exposure=exposure, dead_time=dead_time, blur=_optics(blur), illumination=_optics(illumination)
    )
    if not trace:
        _refuse("without --trace", trigger=trigger, plot=plot)
    if walsh:
        _refuse("with --walsh", patterns=patterns, order=order, patterns_variable=patterns_variable)
        _refuse("with --walsh", column=column, rows=rows, trace=trace, **run)
        return _import_walsh(file, variable, decimal, size, known)
    if patterns is None and patterns_variable is not None:
        patterns = str(file)
    if patterns is None:
        raise InputError(
            "readings need the patterns that were displayed; pass --patterns with a file, "
            "or --patterns hadamard --shape N if you have none, or --walsh"
        )
    is_named = is_family(patterns)
    if not is_named and not split_name(patterns)[0].exists():
        raise InputError(f"{patterns} does not exist; check the path, or name a scan: {', '.join(SCANS)}")
    read = read_readings(
        file,
        variable=variable,
        column=column,
        decimal=decimal,
        trigger=trigger,
        rows=rows,
        most_columns=MOST_STEPS.get(patterns, 2) if is_named and not trace else 1,
    )
    source: Any = patterns
    if is_named:
        _refuse(f"with --patterns {patterns}", patterns_variable=patterns_variable)
        run |= {"shape": size, "order": order}
    else:
        source = open_patterns(patterns, size, order, patterns_variable)
        if not (trace or partial):
            check_none_lost(read, len(displayed(source, complementary, differential)))
    run |= known | {"units": units or read.units}
    if trace:  # the command has checked that the picture may be written
        shot = simcam.from_trace(read.values, source, read.trigger, plot=plot, overwrite=True, **run)
    else:
        shot = simcam.from_readings(read.values, source, **run)
    if column is None and shot.readings.ndim > 1:
        raise InputError(
            f"{file} has several columns that could be the readings, and they are not the steps of one scan; "
            "pick one with --column, or pass --column all for channels"
        )
    coordinates = {"channel": read.wavelengths} if read.wavelengths and shot.readings.ndim > 1 else {}
    return replace(shot, notes=(*read.account, *shot.notes), coordinates=coordinates)


def _optics(text: str | Path | None) -> Any:
    from ...formats.images import read_image
    from ...formats.settings import parse_value

    if text is None or isinstance(number := parse_value(str(text)), int | float):
        return text and number
    return read_image(Path(text), colour=False).squeeze()


def _refuse(when: str, **options: Any) -> None:
    from scenes.errors import InputError

    if unused := [name for name, value in options.items() if value is not None and value is not False]:
        raise InputError(f"--{unused[0].replace('_', '-')} does not apply {when}; leave it out")


def _import_walsh(
    file: Path, variable: str | None, decimal: str | None, size: tuple[int, int] | None, known: dict[str, Any]
) -> "simcam.Acquisition":
    from ...formats.spc.readings import read_whole

    values, account = read_whole(file, variable, decimal)
    shot = simcam.from_walsh(values, size, **known)
    return replace(shot, notes=(account, *shot.notes))
