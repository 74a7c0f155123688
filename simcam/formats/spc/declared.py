"""Checking the sizes that a camera's file declares, before any of its data is read."""

import h5py

from scenes.errors import InputError

from ...spc.patterns import ENCODINGS
from ..hdf5 import child, read_attributes


def check_declared_readings(file: h5py.File) -> None:
    """Refuse more readings than frames. A few compressed kilobytes can stand for gigabytes of them."""
    if "readings" not in file or "patterns" not in file:
        return
    readings, patterns = child(file, "readings"), child(file, "patterns")
    listed = getattr(ENCODINGS.get(read_attributes(patterns)["encoding"]), "listed", None)
    if "roles" in patterns:
        most = len(child(patterns, "roles"))
    elif listed:
        most = 2 * len(child(patterns, listed[0]))
    else:
        most = 2 * len(child(patterns, "blocks")) * len(child(patterns, "matrix"))
    for name in readings:
        if (count := len(child(readings, name))) > most:
            raise InputError(
                f"readings/{name} declares {count:,} readings for at most {most:,} frames; "
                "restore the file from a copy"
            )
