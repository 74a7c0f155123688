"""Raw data written with the definitions of each format's own library."""

import ctypes
import struct
from pathlib import Path

import ismrmrd
import numpy as np
from twixtools import hdr_def, mdh_def

SIEMENS = "<acquisitionSystemInformation><systemVendor>SIEMENS</systemVendor></acquisitionSystemInformation>"


def object_kspace(shape, coils=3, seed=0, noise=1e-3):
    """Centred (coils, *shape) k-space of an oval with a bright spot, seen by smooth coils."""
    rng = np.random.default_rng(seed)
    places = np.stack(np.meshgrid(*[(np.arange(n) - n // 2) / n for n in shape], indexing="ij"), axis=-1)
    image = (np.linalg.norm(places, axis=-1) < 0.35) + 1.0 * (np.linalg.norm(places - 0.12, axis=-1) < 0.08)
    maps = np.exp(np.moveaxis(places @ (rng.normal(size=(len(shape), coils, 2)) @ [1, 1j]), -1, 0))
    axes = tuple(range(1, len(shape) + 1))
    kspace = np.fft.fftshift(np.fft.fftn(np.fft.ifftshift(maps * image, axes), axes=axes, norm="ortho"), axes)
    return (kspace + noise * rng.normal(size=(*kspace.shape, 2)) @ [1, 1j] / 2**0.5).astype(np.complex64)


def header(encoded, recon=None, centre=None, trajectory="cartesian", extra="", after=""):
    def space(name, sides):
        matrix, wide = (
            "".join(f"<{a}>{n * mm}</{a}>" for a, n in zip("xyz", sides, strict=True)) for mm in (1, 2)
        )
        return f"<{name}><matrixSize>{matrix}</matrixSize><fieldOfView_mm>{wide}</fieldOfView_mm></{name}>"

    limits = (
        ""
        if centre is None
        else f"<kspace_encoding_step_1><center>{centre}</center></kspace_encoding_step_1>"
    )
    return (
        '<ismrmrdHeader xmlns="http://www.ismrm.org/ISMRMRD"><encoding>'
        f"{space('encodedSpace', encoded)}{space('reconSpace', recon or encoded)}"
        f"<encodingLimits>{limits}</encodingLimits><trajectory>{trajectory}</trajectory>{extra}"
        f"</encoding>{after}</ismrmrdHeader>"
    )


def record(samples, step=0, flags=(), points=None, counters=None, true_centre=0, **fields):
    fields.setdefault("center_sample", samples.shape[1] // 2)
    made = ismrmrd.Acquisition.from_array(np.ascontiguousarray(samples, np.complex64), points, **fields)
    for name, value in {"kspace_encode_step_1": step, **(counters or {})}.items():
        setattr(made.idx, name, value)
    made.idx.user[5] = true_centre
    for flag in flags:
        made.set_flag(flag)
    return made


def write(path, xml, records, group="dataset"):
    with ismrmrd.Dataset(path, group) as dataset:
        dataset.write_xml_header(xml.encode())
    with ismrmrd.File(str(path), "a") as file:
        file[group].acquisitions = records
    return path


def lines_of(kspace, **options):
    return [record(kspace[:, :, line], line, **options) for line in range(kspace.shape[2])]


def protocol(base, lines, oversampling=1, more=(), dicom="", meas=""):
    """A Siemens header whose pixels are 2 mm wide. `more` adds to its settings or replaces them."""
    settings = {
        "sKSpace.lBaseResolution": base,
        "sKSpace.lPhaseEncodingLines": lines,
        "sKSpace.ucDimension": "0x2",
        "sRXSPEC.alDwellTime[0]": 5000,
        "sSliceArray.asSlice[0].dThickness": 3,
        "sSliceArray.asSlice[0].dReadoutFOV": 2 * base,
        "sSliceArray.asSlice[0].dPhaseFOV": 2 * lines,
        **dict(more),
    }
    listed = "".join(f"{name} = {value}\n" for name, value in settings.items())
    buffers = {
        "Config": '<ParamString."SequenceString"> { "fl2d1" }',
        "Dicom": f'<ParamDouble."flReadoutOSFactor"> {{ {oversampling} }}{dicom}',
        **({"Meas": meas} if meas else {}),
        "MeasYaps": f"### ASCCONV BEGIN ###\n{listed}\n### ASCCONV END ###",
    }
    body = b"".join(
        name.encode() + b"\0" + struct.pack("<I", len(text)) + text.encode() for name, text in buffers.items()
    )
    return struct.pack("<II", len(body) + 8, len(buffers)) + body


def block(samples, flags=(), centre=(None, 0, 0), position=(0, 0, 0), turn=(1, 0, 0, 0), clock=0, **loops):
    """Return a function that gives one twix record, in VE's layout or else in VB's."""

    def stored(is_ve):
        mdh = mdh_def.Scan_header() if is_ve else mdh_def.VB17_header()
        mdh.UsedChannels, mdh.SamplesInScan = samples.shape
        mdh.CenterCol, mdh.CenterLin, mdh.CenterPar = centre[0] or samples.shape[1] // 2, *centre[1:]
        mdh.TimeStamp = clock
        mdh.SliceData = mdh_def.SliceData(mdh_def.SlicePos(*position), (ctypes.c_float * 4)(*turn))
        mdh.Counter = mdh_def.LineCounter(**loops)
        mdh_def.set_flags(mdh, list(flags))
        before = bytes(mdh_def.Channel_header()) if is_ve else bytes(mdh)
        return bytes(mdh) * is_ve + b"".join(before + coil.astype("<c8").tobytes() for coil in samples)

    return stored


def write_twix(path, *measurements, is_ve=True, patient=b""):
    """Each measurement is a protocol and its blocks."""
    table = np.zeros(1, hdr_def.MultiRaidFileHeader)
    table["hdr"]["count_"] = len(measurements)
    with Path(path).open("wb") as file:
        file.write(bytes(10240 * is_ve))
        for entry, (text, blocks) in zip(table["entry"][0], measurements, strict=False):
            entry["off_"], entry["patName_"] = file.tell(), patient
            file.write(text)
            file.writelines(each(is_ve) for each in blocks)
            file.write(block(np.zeros((1, 16)), ["ACQEND"])(is_ve))
            entry["len_"] = file.tell() - entry["off_"]
        if is_ve:
            file.seek(0)
            file.write(table.tobytes())
    return path
