"""Choosing the reader or the writer for another program's k-space."""

from dataclasses import asdict
from pathlib import Path

import h5py

from scenes.errors import InputError, PathLike, check_name, existing_file

from ...mri.acquisition import Scan
from ..arrays import ARRAY_SUFFIXES
from ..hdf5 import child, open_hdf5
from . import cfl
from .bare import Layout, read_bare
from .fastmri import read_fastmri, write_fastmri
from .ismrmrd import raw_groups, read_ismrmrd
from .ismrmrd_export import write_ismrmrd

WRITERS = {"ismrmrd": write_ismrmrd, "fastmri": write_fastmri, "cfl": cfl.write_bart}
IMPLIED = {".mrd": "ismrmrd", ".cfl": "cfl", ".hdr": "cfl"}
UNSUPPORTED = {
    ".dat": "Siemens raw data; convert it with siemens_to_ismrmrd",
    ".7": "a GE P-file; convert it with ge_to_ismrmrd",
    ".raw": "Philips raw data; convert it with philips_to_ismrmrd",
    ".dcm": "a DICOM image, not k-space; export the raw data",
    ".nii": "a NIfTI image, not k-space; export the raw data",
}


def read_kspace(path: PathLike, layout: Layout | None = None, *, truth: bool = True) -> Scan:
    """Read ISMRMRD, fastMRI, cfl, NPY or MAT."""
    path, layout = existing_file(path), layout or Layout()
    suffix = path.suffix.lower()
    if suffix in (*ARRAY_SUFFIXES, *cfl.SUFFIXES):
        return read_bare(path, layout)
    if suffix in UNSUPPORTED and not h5py.is_hdf5(path):
        raise InputError(f"{path} is not supported: it looks like {UNSUPPORTED[suffix]}")
    with open_hdf5(path) as file:
        if "format" in file.attrs and "format_version" in file.attrs:
            raise InputError(
                "this file was written by simcam, so there is nothing to import; use it as it is"
            )
        if "kspace" in file and isinstance(child(file, "kspace"), h5py.Dataset):
            _refuse_options(layout, "a fastMRI")
            return read_fastmri(file, truth=truth)
        groups = raw_groups(file)
        if not groups:
            raise InputError(
                "this is another program's HDF5 file, not simcam, ISMRMRD or fastMRI; check the path"
            )
        _refuse_options(layout, "an ISMRMRD", "variable", "trajectory_units")
        if layout.variable is None and len(groups) > 1:
            raise InputError(f"there are several scans ({', '.join(groups)}); import one with --variable")
        check_name("scan", layout.variable or groups[0], groups)
        return read_ismrmrd(file[layout.variable or groups[0]], layout.trajectory_units)


def _refuse_options(layout: Layout, what: str, *allowed: str) -> None:
    for name, value in asdict(layout).items():
        if value is not None and name not in allowed:
            raise InputError(f"{what} file describes itself; leave out --{name.replace('_', '-')}")


def export(scan: Scan, path: PathLike, format: str | None, *, overwrite: bool) -> None:
    """Write in the format named, or else in the one that the suffix implies."""
    implied = IMPLIED.get(Path(path).suffix.lower())
    if format is None and implied is None:
        raise InputError(f"the name {path} does not settle the format; pass --format: {', '.join(WRITERS)}")
    check_name("format", format or implied, WRITERS)
    if format is not None and format != implied and (implied or format == "cfl"):
        raise InputError(
            f"the suffix of {path} does not suit {format}; use {'.cfl' if format == 'cfl' else '.h5'}"
        )
    WRITERS[str(format or implied)](scan, path, overwrite=overwrite)
