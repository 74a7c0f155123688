"""Results as TIFF files of floats."""

import json
from pathlib import Path
from typing import Any

import numpy as np

from scenes.errors import InputError
from scenes.files import read_picture
from simcam.acquisition import SOFTWARE
from simcam.runtime.limits import check_bytes

from ..result import Result
from .layout import frame_time, frames_of, viewable


def write_tiff(result: Result, path: Path) -> None:
    """Write a page for each image. A grey film is an ImageJ hyperstack, so that its times and slices show."""
    import tifffile

    frames, values = frames_of(result), viewable(result.image)
    described = {"simcam_axes": frames.axes, "simcam_coordinates": result.coordinates}
    options: dict[str, Any] = {"photometric": "rgb" if frames.is_rgb else "minisblack", "metadata": described}
    if frames.values.shape[3] > 1:
        options["planarconfig"] = "contig"
    elif list(frames.axes)[:1] == ["time"] and not frames.has_channels and values.dtype == np.float32:
        values = values.reshape(frames.stacked["time"], -1, *values.shape[1:])
        rate = {"finterval": step} if (step := frame_time(result)) else {}
        options |= {"imagej": True, "metadata": {"axes": "TZYX", "Info": json.dumps(described), **rate}}
    tifffile.imwrite(path, values, software=SOFTWARE, **options)


def read_tiff(path: Path) -> np.ndarray:
    """Read our own TIFF files with all their planes, and any other as one grey picture."""
    import tifffile

    try:
        with tifffile.TiffFile(path) as tiff:
            series = tiff.series[0]
            if tiff.pages.first.software.startswith("simcam") and series.ndim > 2:
                check_bytes(str(path), series.nbytes, "check that the file is intact")
                values = series.asarray()
                return values.reshape(-1, *values.shape[-2:]) if tiff.is_imagej else values
    except (InputError, PermissionError, MemoryError):
        raise
    except Exception as error:  # the decoder has many exceptions for a damaged file
        raise InputError(f"{path} is not a readable TIFF file ({error}); save it again") from None
    return read_picture(path)
