"""Results as ENVI cubes: a text header, and beside it raw floats, one band after another."""

import re
from pathlib import Path

import numpy as np

from scenes.errors import InputError, existing_file
from simcam.acquisition import SOFTWARE
from simcam.formats.atomic import atomic_write

from ..results.result import Result
from .layout import Stored, coordinate, frames_of, viewable

SUFFIXES = (".hdr", ".img", ".envi")
UNITS = {
    "nm": "Nanometers",
    "um": "Micrometers",
    "µm": "Micrometers",
    "mm": "Millimeters",
    "1/cm": "Wavenumber",
}
FIXED = {
    "header offset": 0,
    "file type": "ENVI Standard",
    "data type": 4,
    "interleave": "bsq",
    "byte order": 0,
}
LONGEST_HEADER = 2**22


def pair(path: Path) -> tuple[Path, Path]:
    """The values' file and the header that go with either."""
    return (
        (path.with_suffix(".img"), path)
        if path.suffix.lower() == ".hdr"
        else (path, path.with_suffix(".hdr"))
    )


def write_envi(result: Result, path: Path, overwrite: bool) -> None:
    """The bands are the channels, with their wavelengths, or else the images of a stack."""
    frames = frames_of(result)
    if frames.stacked and frames.has_channels:
        raise InputError("an ENVI file holds one cube, not a series of them; write .h5 or .tif instead")
    bands = viewable(frames.planes())
    entries = {
        "description": f"{{{SOFTWARE}}}",
        **dict(zip(("bands", "lines", "samples"), bands.shape, strict=True)),
        **({"simcam stack": 1} if frames.stacked else {}),
        **FIXED,
    }
    if len(frames.axes) == 1 and (along := coordinate(result, next(iter(frames.axes)))):
        if frames.has_channels:
            entries["wavelength units"] = UNITS.get(along.unit, "Unknown")
            entries["wavelength"] = "{" + ", ".join(repr(float(value)) for value in along.values) + "}"
        else:
            entries["band names"] = "{" + ", ".join(f"{value:g} {along.unit}" for value in along.values) + "}"
    values, header = pair(path)
    with (
        atomic_write(header, overwrite=overwrite) as new_header,
        atomic_write(values, overwrite=overwrite) as new_values,
    ):
        with new_values.open("wb") as file:
            for band in bands:
                file.write(band.astype("<f4").tobytes())
        lines = ["ENVI", *(f"{name} = {value}" for name, value in entries.items())]
        new_header.write_text("\n".join(lines) + "\n", "utf-8", newline="\n")


def read_envi(path: Path) -> Stored:
    """Undo `write_envi`."""
    values, header = map(existing_file, pair(path))
    with header.open("rb") as file:
        entries = dict(
            re.findall(r"^([a-z ]+) = (.*?)\s*$", file.read(LONGEST_HEADER).decode("latin1"), re.M)
        )
    sides = [entries.get(name, "") for name in ("bands", "lines", "samples")]
    if any(entries.get(name) != str(value) for name, value in FIXED.items()) or not re.fullmatch(
        r"([1-9][0-9]{0,8},){3}", "".join(side + "," for side in sides)
    ):
        raise InputError(f"{header} is not an ENVI header of band-sequential floats; save the cube as NPY")
    bands, rows, cols = map(int, sides)
    if values.stat().st_size != 4 * bands * rows * cols:
        raise InputError(
            f"{values} does not have the size that {header.name} declares; copy both files again"
        )
    cube = np.fromfile(values, "<f4").reshape(bands, rows, cols)
    if "simcam stack" in entries:
        return Stored(cube, 0)
    return Stored(cube[0] if bands == 1 else np.moveaxis(cube, 0, 2), 2)
