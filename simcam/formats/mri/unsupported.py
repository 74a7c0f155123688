"""Files that we cannot read but can name, with the way to convert each."""

from pathlib import Path

import h5py

from scenes.errors import InputError

BY_SUFFIX = {
    (".7",): "a GE P-file; convert it with ge_to_ismrmrd",
    (".raw", ".lab", ".sin"): "Philips raw data; convert it with philips_to_ismrmrd",
    (
        ".data",
        ".list",
    ): "a Philips data and list pair; convert it to ISMRMRD, or to an array for simcam import",
    (".dcm", ".ima"): "a DICOM image, not k-space; export the raw data",
    (".nii", ".nii.gz"): "a NIfTI image, not k-space; export the raw data",
    (".par", ".rec"): "a Philips image, not k-space; export the raw data",
    (".seq",): "a Pulseq sequence, not its data; pass the scanner's file, and this one with --sequence",
}
BRUKER = "Bruker raw data; convert it with bruker_to_ismrmrd"
STREAM = "a binary MRD stream; convert it to HDF5 with ismrmrd_stream_to_hdf5"


def check_not_scan_archive(file: h5py.File) -> None:
    if Path(file.filename).name.startswith("ScanArchive") or {"Data", "Header"} <= set(file):
        raise InputError(
            "this is not supported: it looks like a GE ScanArchive; convert it with ge_to_ismrmrd"
        )


def unsupported_format(path: Path) -> str | None:
    """Say what a file that is neither HDF5 nor twix seems to be."""
    name = path.name.lower()
    with path.open("rb") as file:
        start = file.read(2048)
    if name in ("fid", "ser", "acqp", "method") or name.startswith("rawdata.job"):
        is_varian = (path.parent / "procpar").exists()
        return "Varian or Agilent raw data; convert it to an array for simcam import" if is_varian else BRUKER
    if start.startswith(b"yardl"):
        return "a binary file of MRD version 2; convert it to ISMRMRD's HDF5 with the mrd package's tools"
    # A stream opens with the number of its first message: a configuration, or the header.
    if start[:2] in (b"\1\0", b"\2\0", b"\3\0") and (b"<ismrmrdHeader" in start or name.endswith(".mrd")):
        return STREAM
    if start[128:132] == b"DICM":
        name = ".dcm"
    return next((what for suffixes, what in BY_SUFFIX.items() if name.endswith(suffixes)), None)
