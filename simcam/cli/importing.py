"""`simcam import`: one command whose options are those of the two instruments' importers.

An importer takes the file, then its options by keyword, and returns an acquisition.
"""

import inspect
import sys
from pathlib import Path
from typing import Annotated, Any

import typer

import simcam

from .common import Force, progress, set_options
from .info import report_written
from .mri import import_kspace
from .simulate import check_acquisition_path
from .spc import import_readings

TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".lvm", ".xlsx", ".xlsm", ".xls", ".ods", ".wav", ".tdms")
DATA_SUFFIXES = (*TABLE_SUFFIXES, ".npy", ".npz", ".mat", ".h5", ".hdf5", ".mrd", ".dat", ".cfl")
READINGS_OPTIONS, KSPACE_OPTIONS = (
    dict(list(inspect.signature(importer).parameters.items())[1:])
    for importer in (import_readings, import_kspace)
)


def import_file(
    file: Annotated[Path, typer.Argument(help="Camera readings or k-space, or a folder of like files.")],
    output: Annotated[
        Path, typer.Option("--output", "-o", help="The HDF5 file to write, or for a folder another folder.")
    ],
    force: Force = False,
    window: Annotated[
        str | None,
        typer.Option(
            metavar="N|FILE",
            help="Store the run as a series, with so many patterns, spokes, arms or lines an image. "
            "For MRI, a file may give each shot's bin instead.",
        ),
    ] = None,
    truth: Annotated[
        Path | None, typer.Option(help="The true image, for scoring: a picture or an array, in any units.")
    ] = None,
    **options: Any,
) -> None:
    """Convert a lab's or a scanner's data to an acquisition.

    Tables, WAV and TDMS files, and files given a camera option, are readings. Other files are k-space.
    Any option that takes an array's file also takes FILE:NAME, for one array among several.

    Example: simcam import readings.csv --patterns patterns.npy -o shot.h5

    Example: simcam import scope.csv --trace --patterns hadamard --shape 32 -o shot.h5

    Example: simcam import scanner_file.h5 -o scan.h5

    Example: simcam import runs --variable y --patterns runs:masks --truth runs:image -o shots
    """
    known = KSPACE_OPTIONS | READINGS_OPTIONS
    chosen = {name: value for name, value in options.items() if value != known[name].default}
    chosen |= {name: value for name, value in (("window", window), ("truth", truth)) if value is not None}
    if file.is_dir():
        _import_folder(file, output, force, chosen)
        return
    with progress("Importing", compiles=False):
        acquisition = _import_one(file, output, force, **chosen)
    report_written(output, acquisition.info())
    if "plot" in chosen:
        print(f"Wrote {chosen['plot']}")


def _import_one(
    file: Path, output: Path, force: bool, window: str | None = None, truth: Path | None = None, **chosen: Any
) -> "simcam.Acquisition":
    from ..formats.atomic import check_not_input, check_output
    from ..formats.images import read_image
    from ..formats.spc.pattern_sources import pattern_files
    from ..windows import in_windows

    plot, patterns = chosen.get("plot"), chosen.get("patterns")
    named = [value for name, value in chosen.items() if isinstance(value, Path) and name != "plot"]
    inputs = [
        file,
        window,
        truth,
        chosen.get("trajectory"),
        chosen.get("blur"),
        *pattern_files(patterns),
        *named,
    ]
    check_acquisition_path(output, *inputs, overwrite=force)
    if plot is not None:
        check_not_input(plot, *inputs)
        check_output(plot, overwrite=force)
    is_camera = file.suffix.lower() in TABLE_SUFFIXES or bool(chosen.keys() - KSPACE_OPTIONS.keys())
    if is_camera and (misplaced := sorted(chosen.keys() - READINGS_OPTIONS.keys())):
        raise simcam.InputError(
            f"--{misplaced[0].replace('_', '-')} is for k-space, not camera readings; leave it out"
        )
    acquisition = import_readings(file, **chosen) if is_camera else import_kspace(file, **chosen)
    if window is not None:
        acquisition = in_windows(acquisition, _read_window(window))
    if truth is not None:
        geometry, axes = getattr(acquisition, "geometry", None), acquisition._image_axes
        directions = geometry and geometry.image_directions(axes)
        acquisition = acquisition._with_truth(
            read_image(truth, colour="channel" in axes, directions=directions)
        )
    acquisition.save(output, overwrite=force)
    return acquisition


def _import_folder(folder: Path, output: Path, force: bool, chosen: dict[str, Any]) -> None:
    """A bad file does not stop the rest."""
    from scenes.errors import split_name

    if "plot" in chosen:
        raise simcam.InputError("--plot is for one file at a time; leave it out")
    if output.is_file() or (not output.exists() and output.suffix.lower() in DATA_SUFFIXES):
        raise simcam.InputError(f"a folder gives several acquisitions, not {output}; give -o a folder")
    if output.resolve() == folder.resolve():
        raise simcam.InputError("the acquisitions would lie among their sources; give -o another folder")
    shared = {split_name(each)[0].resolve() for each in chosen.values() if isinstance(each, str | Path)}
    files = [each for each in _visible(folder) if each.suffix.lower() in DATA_SUFFIXES]
    if not (files := [each for each in files if each.resolve() not in shared]):
        raise simcam.InputError(f"{folder} holds no {', '.join(DATA_SUFFIXES)} file; name another folder")
    output.mkdir(parents=True, exist_ok=True)
    written, n_failed = dict[str, Path](), 0
    with progress("Importing", compiles=False) as show:
        for done, file in enumerate(files):
            show(file.name, done, len(files))
            try:
                if (other := written.get(file.stem.casefold())) is not None:
                    raise simcam.InputError(f"{other.name} has the same name; rename one of them")
                own = {name: _for_file(name, value, folder, file) for name, value in chosen.items()}
                acquisition = _import_one(file, output / f"{file.stem}.h5", force, **own)
            except (simcam.InputError, OSError) as error:
                print(f"failed: {file}: {' '.join(str(error).splitlines())}", file=sys.stderr)
                n_failed += 1
                continue
            written[file.stem.casefold()] = file
            for note in acquisition.notes if acquisition.kind == "camera" else ():
                print(f"note: {file}: {note}", file=sys.stderr)
    print(f"Wrote {len(written)} acquisition(s) in {output}", flush=True)
    if n_failed:
        sys.exit(f"error: {n_failed} of {len(files)} files failed")


def _for_file(option: str, value: Any, folder: Path, file: Path) -> Any:
    """The folder's own name stands for each file, and another folder of truths for the one of its name."""
    if option not in ("patterns", "trajectory", "window", "blur") and not isinstance(value, Path):
        return value
    for place, colon, name in ((str(value), "", ""), str(value).rpartition(":")):
        if place and Path(place).is_dir():
            if Path(place).samefile(folder):
                return type(value)(f"{file}{colon}{name}")
            if option == "truth":
                if len(twins := [each for each in _visible(Path(place)) if each.stem == file.stem]) != 1:
                    raise simcam.InputError(
                        f"{place} must hold one truth called {file.stem}, not {len(twins)}"
                    )
                return Path(f"{twins[0]}{colon}{name}")
    return value


def _visible(folder: Path) -> list[Path]:
    """A BART header is part of its cfl file."""
    files = (each for each in folder.iterdir() if each.is_file() and each.name[0] != ".")
    return sorted(each for each in files if each.suffix != ".hdr")


def _read_window(text: str) -> Any:
    if text.strip().lstrip("+-").isdigit():
        return int(text)
    from ..formats.tables import read_table

    return read_table(text).values


_own = list(inspect.signature(import_file).parameters.values())[:-1]
set_options(import_file, [*_own, *(READINGS_OPTIONS | KSPACE_OPTIONS).values()])
