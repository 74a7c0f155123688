"""Choosing the reader or the writer for another program's k-space."""

from dataclasses import asdict, replace
from pathlib import Path

import h5py
import numpy as np

from scenes.errors import InputError, PathLike, check_name, existing_file

from ...mri.acquisition import Scan, listed
from ...mri.reference_scan import with_reference
from ..hdf5 import open_hdf5
from ..hdf5_arrays import is_fastmri, is_ours, raw_groups
from . import cfl
from .assembly import assemble
from .bare import Layout, is_bare, read_bare, with_reference_file
from .fastmri import read_fastmri, write_fastmri
from .ismrmrd import choose_scan, ismrmrd_measurements
from .ismrmrd_export import write_ismrmrd
from .noise_records import Measurement
from .pulseq import read_sequence
from .sequenced import apply_sequence
from .sequenced_array import ArrayReadouts
from .twix import is_twix, twix_measurements
from .unsequenced import as_plain_lines
from .unsupported import check_not_scan_archive, unsupported_format

WRITERS = {"ismrmrd": write_ismrmrd, "fastmri": write_fastmri, "cfl": cfl.write_bart}
IMPLIED = {".mrd": "ismrmrd", ".cfl": "cfl", ".hdr": "cfl"}
SEQUENCE_OPTIONS = ("sequence", "variable", "shape", "noise_scan")
RAW_OPTIONS = (*SEQUENCE_OPTIONS, "trajectory", "trajectory_units", "gradient_delay")


def read_kspace(path: PathLike, layout: Layout | None = None, *, truth: bool = True) -> Scan:
    """Read ISMRMRD, Siemens twix, fastMRI, cfl, or an array in any other file."""
    path, layout = existing_file(path), layout or Layout()
    layout.check()
    if layout.calibration is not None:
        scan = read_kspace(path, replace(layout, calibration=None), truth=truth)
        return _calibrated(scan, layout.calibration)
    is_array = is_bare(path)
    if h5py.is_hdf5(path) and path.suffix.lower() != ".mat":
        with open_hdf5(path) as file:
            if is_ours(file):
                raise InputError(
                    "this file was written by simcam, so there is nothing to import; use it as it is"
                )
            if is_array and layout.variable is None:
                check_not_scan_archive(file)
            # Anyone may call an array kspace. Only fastMRI's own files have its header.
            is_described = "ismrmrd_header" in file or not (layout.variable or layout.axes)
            if is_fastmri(file) and is_described:
                _refuse_options(layout, "a fastMRI file")
                return read_fastmri(file, truth=truth)
            is_array = not raw_groups(file)
    if not is_array:
        return _read_raw(path, layout)
    return (
        read_bare(path, layout) if layout.sequence is None else _read_sequenced(path, layout.sequence, layout)
    )


def _calibrated(scan: Scan, path: Path) -> Scan:
    if is_bare(path):
        return with_reference_file(scan, path)
    reference = read_kspace(path, truth=False)
    first, own = scan.part(0), reference.part(0)
    if first.spacing and own.spacing:
        ours, theirs = np.multiply(first.grid, first.spacing)[-2:], np.multiply(own.grid, own.spacing)[-2:]
        if not np.allclose(ours, theirs, rtol=0.01):
            raise InputError(
                f"{path} encodes a field of view of {listed(theirs)} mm, but the scan one of "
                f"{listed(ours)}; pass a calibration scan with the same field of view"
            )
    return with_reference(scan, reference)


def _measurements(path: Path, wanted: str | None = None) -> tuple[dict[str, Measurement], str]:
    """Return the measurements in a file of raw data, and the name of its format."""
    if h5py.is_hdf5(path):
        with open_hdf5(path) as file:
            if found := ismrmrd_measurements(file, wanted):
                return found, "ismrmrd"
            raise InputError("it holds no ISMRMRD raw data; check the path")
    if is_twix(path):
        return twix_measurements(path), "twix"
    if what := unsupported_format(path):
        raise InputError(f"{path} is not supported: it looks like {what}")
    expected = (
        "Siemens raw data (twix)" if path.suffix.lower() == ".dat" else "an HDF5 file, nor Siemens raw data"
    )
    raise InputError(f"{path} is not {expected}; check the path, and that the file was copied whole")


def _read_raw(path: Path, layout: Layout) -> Scan:
    measurements, format = _measurements(path, layout.variable)
    others = None
    if layout.noise_scan is not None and not is_bare(layout.noise_scan):
        others = list(_measurements(existing_file(layout.noise_scan))[0].values())
    sequence = None if layout.sequence is None else read_sequence(layout.sequence)
    names = list(measurements)
    with measurements[names[-1]][0].naming():
        _refuse_options(layout, "this scan", *(RAW_OPTIONS if sequence is None else SEQUENCE_OPTIONS))
        # A twix file holds the scan last, after the adjustments that it depends on.
        name = choose_scan(measurements, layout.variable or (names[-1] if format == "twix" else None))
        if others is None:
            earlier, later = names[: names.index(name)], names[names.index(name) + 1 :]
            later = [each for each in later if not measurements[each][0].has_image().any()]
            others = [measurements[each] for each in (*later, *earlier)]
        readouts, header = measurements[name]
        if sequence is not None:
            stored = readouts
            readouts, header = apply_sequence(stored, header, sequence, layout.shape)
            if layout.noise_scan is None:
                others.append((stored, header))  # for any noise that the scanner added to the sequence
        elif header.is_pulseq and layout.trajectory is None:
            header = as_plain_lines(readouts, header)
        return assemble(readouts, header, layout, reversed(others), {"source": path.name, "format": format})


def _read_sequenced(path: Path, sequence_path: Path, layout: Layout) -> Scan:
    _refuse_options(layout, "this scan", "axes", *SEQUENCE_OPTIONS)
    sequence = read_sequence(sequence_path)
    readouts, header = apply_sequence(ArrayReadouts(path, layout, sequence), None, sequence, layout.shape)
    return assemble(readouts, header, layout, (), {"source": path.name})


def _refuse_options(layout: Layout, what: str, *allowed: str) -> None:
    for name, value in asdict(layout).items():
        if value is not None and name not in allowed:
            raise InputError(f"{what} describes itself; leave out --{name.replace('_', '-')}")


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
