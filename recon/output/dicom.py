"""Results as a DICOM series, through pydicom. Nothing in it says who was scanned, or when."""

from contextlib import ExitStack
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from scenes.errors import InputError
from simcam.acquisition import SOFTWARE
from simcam.formats.atomic import atomic_write, check_output

from ..result import Result
from .layout import ImageStack, frames_of, seconds, viewable

LEVELS = 2**16 - 1
# The standard requires these to be present, and allows them to be empty.
EMPTY = (
    *("PatientName", "PatientID", "PatientBirthDate", "PatientSex", "StudyDate", "StudyTime", "StudyID"),
    *("ReferringPhysicianName", "AccessionNumber", "Manufacturer"),
)
EMPTY_FOR_MR = (
    *("PatientPosition", "PositionReferenceIndicator", "ScanOptions", "MRAcquisitionType"),
    *("RepetitionTime", "EchoTime", "EchoTrainLength"),
)


def pydicom() -> ModuleType:
    """Import the optional package that DICOM needs."""
    try:
        import pydicom
    except ImportError:
        raise InputError("DICOM files need the pydicom package; install simcam[dicom]") from None
    return pydicom


def numbered(path: Path, number: int) -> Path:
    """The file of a series' image, counted from 1. The first has the name that was asked for."""
    return path if number == 1 else path.with_stem(f"{path.stem}_{number:05d}")


def write_dicom(result: Result, path: Path, overwrite: bool) -> None:
    """Write a file for each image: MR images if their places are known, and secondary captures if not."""
    frames = frames_of(result)
    if frames.has_channels:
        raise InputError("a DICOM series has no place for a camera's channels; write .tif or .h5 instead")
    values = viewable(frames.values[..., 0])
    # The scale is rounded as it will be stored, so that it undoes the integers exactly.
    black = float(f"{min(float(values.min()), 0):.9g}")
    slope = float(f"{(float(values.max()) - black) / LEVELS or 1:.9g}")
    shared = _series(result, values.shape[1:], black, slope)
    for number in range(1, len(values) + 1):
        check_output(numbered(path, number), overwrite=overwrite)
    stale = _rest_of_series(path, len(values)) if overwrite else []
    with ExitStack() as files:
        for index, details in enumerate(_details(result, frames)):
            image = pydicom().Dataset()
            image.update(shared | details | {"InstanceNumber": index + 1, "SOPInstanceUID": _uid()})
            image.PixelData = (
                np.round((values[index].astype(float) - black) / slope)
                .clip(0, LEVELS)
                .astype("<u2")
                .tobytes()
            )
            image.file_meta = pydicom().dataset.FileMetaDataset()
            image.file_meta.TransferSyntaxUID = pydicom().uid.ExplicitVRLittleEndian
            partial = files.enter_context(atomic_write(numbered(path, index + 1), overwrite=overwrite))
            image.save_as(partial, enforce_file_format=True)
    for file in stale:
        file.unlink()


def _uid() -> str:
    return pydicom().uid.generate_uid(None)


def _decimals(*numbers: Any) -> list[str]:
    """A decimal string has at most 16 characters."""
    return [f"{number:.9g}" for number in np.hstack(numbers)]


def _series(result: Result, shape: tuple[int, ...], black: float, slope: float) -> dict[str, Any]:
    uid = pydicom().uid
    shared: dict[str, Any] = dict.fromkeys(EMPTY) | {
        "StudyInstanceUID": _uid(),
        "SeriesInstanceUID": _uid(),
        "SeriesNumber": 1,
        "SeriesDescription": "simcam reconstruction, not for diagnosis",
        "SoftwareVersions": SOFTWARE,
        "ImageType": ["DERIVED", "SECONDARY", "OTHER"],
        "Modality": "MR" if result.geometry or np.iscomplexobj(result.image) else "OT",
        "Rows": shape[0],
        "Columns": shape[1],
        "SamplesPerPixel": 1,
        "PhotometricInterpretation": "MONOCHROME2",
        "BitsAllocated": 16,
        "BitsStored": 16,
        "HighBit": 15,
        "PixelRepresentation": 0,
        "RescaleIntercept": _decimals(black),
        "RescaleSlope": _decimals(slope),
        "RescaleType": "US",
    }
    if result.spacing:
        shared["PixelSpacing"] = _decimals(result.spacing[-2:])
    if result.thickness:
        shared["SliceThickness"] = _decimals(result.thickness)
    if result.geometry is None:
        return shared | {
            "SOPClassUID": uid.SecondaryCaptureImageStorage,
            "ConversionType": "WSD",
            "PatientOrientation": None,
        }
    return (
        shared
        | dict.fromkeys(EMPTY_FOR_MR)
        | {
            "SOPClassUID": uid.MRImageStorage,
            "FrameOfReferenceUID": _uid(),
            "ScanningSequence": "RM",
            "SequenceVariant": "NONE",
            "PixelSpacing": _decimals(result.geometry.voxel[1:]),
            "SliceThickness": _decimals(result.geometry.voxel[0]),
        }
    )


def _details(result: Result, frames: ImageStack) -> list[dict[str, Any]]:
    """What differs from image to image: its place, its time and its echo."""
    details: list[dict[str, Any]] = [{} for _ in frames.values]
    if (geometry := result.geometry) is not None:
        corners = geometry.corners(frames.values.shape[1:3])
        for image, place in zip(details, geometry.places(frames.stacked), strict=True):
            _, down, across = geometry.directions[place]
            image["ImagePositionPatient"] = _decimals(corners[place])
            image["ImageOrientationPatient"] = _decimals(across, down)
    tags = {"time": ("TemporalPositionIdentifier", "TriggerTime"), "echo": ("EchoNumbers", "EchoTime")}
    for axis, name in enumerate(frames.stacked):
        if name in tags:
            times = seconds(result, name)
            for image, place in zip(details, np.ndindex(*frames.stacked.values()), strict=True):
                image[tags[name][0]] = place[axis] + 1
                if times is not None:
                    image[tags[name][1]] = _decimals(1000 * times[place[axis]])
    return details


def _rest_of_series(path: Path, count: int) -> list[Path]:
    """The files of a longer series that is being replaced, which would otherwise be left behind."""

    def series(file: Path) -> str | None:
        try:
            return pydicom().dcmread(file, stop_before_pixels=True).SeriesInstanceUID
        except Exception:  # a missing file, or one that is not ours
            return None

    old = series(path)
    rest: list[Path] = []
    while old is not None and series(file := numbered(path, count + len(rest) + 1)) == old:
        rest.append(file)
    return rest
