"""The files of one DICOM series: their names, and reading back those that we wrote."""

from collections.abc import Iterator
from itertools import count
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from scenes.errors import InputError
from scenes.extras import optional_package
from simcam.formats.arrays import parsing
from simcam.runtime.limits import check_bytes

from .layout import Stored


def pydicom() -> ModuleType:
    return optional_package("pydicom", "dicom", "DICOM files")


def numbered(path: Path, number: int) -> Path:
    """The file of a series' image, counted from 1. The first has the name that was asked for."""
    return path if number == 1 else path.with_stem(f"{path.stem}_{number:05d}")


def series_files(path: Path) -> Iterator[Path]:
    """The file and those that are numbered after it, for as long as they are of its series."""

    def series(file: Path) -> str | None:
        try:
            with parsing(file):
                return pydicom().dcmread(file, stop_before_pixels=True).SeriesInstanceUID
        except InputError:  # a missing file, or one that is not ours
            return None

    first = series(path)
    for number in count(1):
        if first is None or series(file := numbered(path, number)) != first:
            return
        yield file


def read_dicom(path: Path) -> Stored:
    """Our first file stands for its whole series. Any other gives the images that it holds itself."""
    read = pydicom().dcmread
    with parsing(path):
        first = read(path)
        is_first = "simcam" in str(first.get("SoftwareVersions")) and first.InstanceNumber == 1
        files = list(series_files(path)) if is_first else [path]
        if is_first and len(files) < first.get("ImagesInAcquisition", 0):
            missing = numbered(path, len(files) + 1)
            raise InputError(f"its series lacks {missing.name}, or that is damaged; copy the whole series")
        size = len(files) * first.Rows * first.Columns * int(first.get("NumberOfFrames", 1))
        check_bytes(str(path), 16 * size, "check that the file is intact")
        images = np.stack([_values(read(file)) for file in files])
        directions = _directions(first, read(files[-1], stop_before_pixels=True) if files[1:] else None)
    axis = 2 if first.get("SamplesPerPixel") == 3 else 0
    return Stored(images if len(files) > 1 else images[0], axis, directions)


def _directions(first: Any, last: Any) -> np.ndarray | None:
    if not first.get("ImageOrientationPatient"):
        return None
    across, down = np.array(first.ImageOrientationPatient, float).reshape(2, 3)
    if last is None:
        return np.array([down, across])
    return np.array([np.subtract(last.ImagePositionPatient, first.ImagePositionPatient), down, across])


def _values(image: Any) -> np.ndarray:
    if mappings := image.get("RealWorldValueMappingSequence"):
        slope, intercept = mappings[0].RealWorldValueSlope, mappings[0].RealWorldValueIntercept
    else:
        slope, intercept = image.get("RescaleSlope", 1), image.get("RescaleIntercept", 0)
    return image.pixel_array * float(slope) + float(intercept)
