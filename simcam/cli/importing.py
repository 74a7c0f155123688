"""`simcam import`: one command whose options are those of the two instruments' importers.

An importer takes the file, then its options by keyword, and returns an acquisition.
"""

import inspect
from pathlib import Path
from typing import Annotated, Any

import typer

from .common import Force, progress, set_options
from .info import report_written
from .mri import import_kspace
from .simulate import Output, check_acquisition_path
from .spc import import_readings

TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".lvm", ".xlsx", ".xlsm", ".xls", ".ods", ".wav", ".tdms")
READINGS_OPTIONS, KSPACE_OPTIONS = (
    dict(list(inspect.signature(importer).parameters.items())[1:])
    for importer in (import_readings, import_kspace)
)


def import_file(
    file: Annotated[Path, typer.Argument(help="Camera readings or k-space.")],
    output: Output,
    force: Force = False,
    window: Annotated[
        str | None,
        typer.Option(
            metavar="N|FILE",
            help="Store the run as a series, with so many patterns, spokes, arms or lines an image. "
            "For MRI, a file may give each shot's bin instead.",
        ),
    ] = None,
    **options: Any,
) -> None:
    """Convert a lab's or a scanner's data to an acquisition.

    Tables, WAV and TDMS files, and files given a camera option, are readings. Other files are k-space.

    Example: simcam import readings.csv --patterns patterns.npy -o shot.h5

    Example: simcam import scope.csv --trace --patterns hadamard --shape 32 -o shot.h5

    Example: simcam import scanner_file.h5 -o scan.h5
    """
    from scenes.errors import InputError

    from ..formats.atomic import check_not_input, check_output
    from ..formats.spc.pattern_sources import pattern_files
    from ..windows import in_windows

    known = KSPACE_OPTIONS | READINGS_OPTIONS
    chosen = {name: value for name, value in options.items() if value != known[name].default}
    plot, patterns = chosen.get("plot"), chosen.get("patterns")
    named = [value for name, value in chosen.items() if isinstance(value, Path) and name != "plot"]
    inputs = [file, window, chosen.get("trajectory"), *pattern_files(patterns), *named]
    check_acquisition_path(output, *inputs, overwrite=force)
    if plot is not None:
        check_not_input(plot, *inputs)
        check_output(plot, overwrite=force)
    is_camera = file.suffix.lower() in TABLE_SUFFIXES or bool(chosen.keys() - KSPACE_OPTIONS.keys())
    if is_camera and (misplaced := sorted(chosen.keys() - READINGS_OPTIONS.keys())):
        raise InputError(
            f"--{misplaced[0].replace('_', '-')} is for k-space, not camera readings; leave it out"
        )
    with progress("Importing", compiles=False):
        acquisition = import_readings(file, **chosen) if is_camera else import_kspace(file, **chosen)
        if window is not None:
            acquisition = in_windows(acquisition, _read_window(window))
        acquisition.save(output, overwrite=force)
    report_written(output, acquisition.info())
    if plot is not None:
        print(f"Wrote {plot}")


def _read_window(text: str) -> Any:
    if text.strip().lstrip("+-").isdigit():
        return int(text)
    from ..formats.tables import read_table

    return read_table(text).values


_own = list(inspect.signature(import_file).parameters.values())[:-1]
set_options(import_file, [*_own, *(READINGS_OPTIONS | KSPACE_OPTIONS).values()])
