"""Nothing that names the patient leaves a scanner's file."""

import gzip
from pathlib import Path

import h5py
import pytest

from tests.simcam.formats.mri.raw_files import (
    block,
    header,
    lines_of,
    object_kspace,
    protocol,
    write,
    write_twix,
)

NAME, NUMBER, BIRTHDAY = SECRETS = "Quillfeather", "PID4711093", "19570312"
SUBJECT = (
    f"<subjectInformation><patientName>{NAME}</patientName><patientID>{NUMBER}</patientID>"
    f"<patientBirthdate>{BIRTHDAY}</patientBirthdate></subjectInformation>"
    f"<measurementInformation><protocolName>{NAME}</protocolName></measurementInformation>"
)


def scanner_file(form, broken):
    kspace, name = object_kspace((8, 8)), "scan.dat" if form == "twix" else "scan.h5"
    xml = header((8, 8, 1), after=SUBJECT)
    xml = xml.replace("<x>8</x>", f"<x>{NAME}</x>", 1) if broken else xml
    if form == "twix":
        tags = zip(("tPatientName", "PatientID", "PatientBirthDay"), SECRETS, strict=True)
        dicom = "".join(f'<ParamString."{tag}"> {{ "{value}" }}' for tag, value in tags)
        more = {"tProtocolName": f'"{NAME}"'} | ({f"tProtocolName.{NAME}[0]": NUMBER} if broken else {})
        blocks = [block(kspace[:, :, line], Lin=line) for line in range(8)]
        write_twix(name, (protocol(8, 8, more=more, dicom=dicom), blocks), patient=NAME.encode())
    elif form == "ismrmrd":
        write(name, xml, lines_of(kspace, read_dir=(1, 0, 0), phase_dir=(0, 1, 0), slice_dir=(0, 0, 1)))
    else:
        with h5py.File(name, "w") as file:
            file.update(kspace=kspace[None], ismrmrd_header=xml)
            file.attrs["patient_id"] = NUMBER
    return Path(name)


def readable(path):
    """A file's bytes, with whatever it compresses."""
    parts = [path.read_bytes()]
    if path.suffix == ".gz":
        parts.append(gzip.decompress(parts[0]))
    if h5py.is_hdf5(path):
        with h5py.File(path) as file:
            file.visititems(
                lambda _, node: parts.append(repr(node[()]).encode()) if hasattr(node, "shape") else None
            )
    return b"".join(parts).decode("latin1")


@pytest.mark.parametrize("broken", [False, True])
@pytest.mark.parametrize("form", ["twix", "ismrmrd", "fastmri"])
def test_no_file_and_no_message_names_the_patient(form, broken, shell):
    source = scanner_file(form, broken)
    assert all(secret in readable(source) for secret in SECRETS)
    lines = [
        "simcam info {} --json",
        "simcam import {} -o own.h5",
        "simcam export {} --format fastmri -o f.h5",
    ]
    lines += [
        "simcam undersample {} --acceleration 2 -o less.h5",
        "simcam export {} -o k.mrd",
        "simcam export {} -o k.cfl",
    ]
    lines += [
        f"recon run {{}} --method linear -o image.{end}"
        for end in ("h5", "nii.gz", "dcm", "tif", "png", "hdr")
    ]
    ran = [shell(line.format(source)) for line in lines]
    assert {status for status, _ in ran} == {int(broken)}
    told = "".join(
        [text for _, text in ran] + [readable(path) for path in Path().iterdir() if path != source]
    )
    assert not [secret for secret in SECRETS if secret in told]
