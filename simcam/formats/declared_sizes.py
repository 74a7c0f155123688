"""Checking the sizes that a camera's file declares, before any of its data is read."""

import h5py

from scenes.errors import InputError, PathLike, existing_file

from ..spc.patterns import ENCODINGS
from .hdf5 import child, open_hdf5, read_attributes


def check_declared_sizes(path: PathLike) -> None:
    """Check a file if it is a camera's acquisition, and pass over any other."""
    if h5py.is_hdf5(existing_file(path)):
        with open_hdf5(path) as file:
            if read_attributes(file).get("kind") == "camera":
                check_declared_readings(file)


def check_declared_readings(file: h5py.File) -> None:
    """Refuse more readings than frames. A few compressed kilobytes can stand for gigabytes of them."""
    if "readings" not in file or "patterns" not in file or "encoding" not in child(file, "patterns").attrs:
        return
    readings, patterns = child(file, "readings"), child(file, "patterns")
    listed = getattr(ENCODINGS.get(read_attributes(patterns)["encoding"]), "listed", None)
    if "roles" in patterns:
        most = len(child(patterns, "roles"))
    elif listed:
        most = 2 * len(child(patterns, listed[0]))
    elif "blocks" in patterns:
        most = 2 * len(child(patterns, "blocks")) * len(child(patterns, "matrix"))
    else:
        return
    for name in readings:
        if (count := len(child(readings, name))) > most:
            raise InputError(
                f"readings/{name} declares {count:,} readings for at most {most:,} frames; "
                "restore the file from a copy"
            )
