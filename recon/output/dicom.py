"""Results as a DICOM series, through pydicom. Nothing in it says who was scanned, or when."""

import io
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from scenes.errors import InputError
from simcam.acquisition import SOFTWARE
from simcam.formats.atomic import write_together

from ..results.result import Result
from .dicom_series import numbered, pydicom, series_files
from .layout import ImageStack, frames_of, seconds, viewable

LEVELS = 2**16 - 1
LEAST_SHOWN = 4096  # steps from black to white after the rescale, as scanners give
# The standard requires these to be present, and allows them to be empty.
EMPTY = (
    *("PatientName", "PatientID", "PatientBirthDate", "PatientSex", "StudyDate", "StudyTime", "StudyID"),
    *("ReferringPhysicianName", "AccessionNumber", "Manufacturer", "Laterality"),
)
EMPTY_FOR_MR = (
    *("PatientPosition", "PositionReferenceIndicator", "MRAcquisitionType"),
    *("RepetitionTime", "EchoTime", "EchoTrainLength"),
)


def write_dicom(result: Result, path: Path, overwrite: bool) -> None:
    """Write a file for each image: MR images if their places are known, and secondary captures if not."""
    frames = frames_of(result)
    if frames.has_channels:
        raise InputError("a DICOM series has no place for a camera's channels; write .tif or .h5 instead")
    values = viewable(frames.values[..., 0])
    # The scale is rounded as it will be stored, so that it undoes the integers exactly.
    black = float(f"{min(float(values.min()), 0):.9g}")
    slope = float(f"{(float(values.max()) - black) / LEVELS or 1:.9g}")
    shared = _series(result, values.shape) | _scale(black, slope)

    def contents() -> Iterator[bytes]:
        for index, details in enumerate(_details(result, frames)):
            image, levels = pydicom().Dataset(), np.round((values[index].astype(float) - black) / slope)
            image.update(shared | details | {"InstanceNumber": index + 1, "SOPInstanceUID": _uid()})
            image.PixelData = levels.clip(0, LEVELS).astype("<u2").tobytes()
            image.file_meta = pydicom().dataset.FileMetaDataset()
            image.file_meta.TransferSyntaxUID = pydicom().uid.ExplicitVRLittleEndian
            image.save_as(content := io.BytesIO(), enforce_file_format=True)
            yield content.getvalue()

    paths = [numbered(path, number + 1) for number in range(len(values))]
    stale = list(series_files(path))[len(paths) :] if overwrite else []  # of a longer series
    write_together(paths, contents(), stale, overwrite=overwrite)


def _scale(black: float, slope: float) -> dict[str, Any]:
    """Viewers round the rescaled values to whole numbers, so small ones are shown times a power of ten."""
    power = max(0, math.ceil(math.log10(LEAST_SHOWN / (slope * LEVELS))))
    unit, mapping = pydicom().Dataset(), pydicom().Dataset()
    unit.update({"CodeValue": "1", "CodingSchemeDesignator": "UCUM", "CodeMeaning": "no units"})
    mapping.update({"LUTLabel": "simcam", "LUTExplanation": "the reconstruction's own values"})
    mapping.update({"RealWorldValueIntercept": black, "RealWorldValueSlope": slope})
    mapping.add_new("RealWorldValueFirstValueMapped", "US", 0)
    mapping.add_new("RealWorldValueLastValueMapped", "US", LEVELS)
    mapping.MeasurementUnitsCodeSequence = [unit]
    black, slope = black * 10**power, slope * 10**power
    return {
        "RealWorldValueMappingSequence": [mapping],
        "RescaleIntercept": _decimals(black),
        "RescaleSlope": _decimals(slope),
        "RescaleType": f"1E-{power}" if power else "US",
        "WindowCenter": _decimals(black + slope * LEVELS / 2),
        "WindowWidth": _decimals(slope * LEVELS),
    }


def _uid() -> str:
    return pydicom().uid.generate_uid(None)


def _decimals(*numbers: Any) -> list[str]:
    """A decimal string has at most 16 characters."""
    return [f"{number:.9g}" for number in np.hstack(numbers)]


def _series(result: Result, shape: tuple[int, ...]) -> dict[str, Any]:
    uid = pydicom().uid
    shared: dict[str, Any] = dict.fromkeys(EMPTY) | {
        "StudyInstanceUID": _uid(),
        "SeriesInstanceUID": _uid(),
        "SeriesNumber": 1,
        "SeriesDescription": "simcam reconstruction, not for diagnosis",
        "SoftwareVersions": SOFTWARE,
        "ImageType": ["DERIVED", "SECONDARY", "OTHER"],
        "Modality": "MR" if result.geometry or np.iscomplexobj(result.image) else "OT",
        **dict(zip(("ImagesInAcquisition", "Rows", "Columns"), shape, strict=True)),
        "SamplesPerPixel": 1,
        "PhotometricInterpretation": "MONOCHROME2",
        "BitsAllocated": 16,
        "BitsStored": 16,
        "HighBit": 15,
        "PixelRepresentation": 0,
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
            # Only a gated scan may have trigger times, which is where viewers look for a frame's time.
            "ScanOptions": None if seconds(result, "time") is None else "CG",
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
