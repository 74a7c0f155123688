"""Results as TIFF files of floats."""

import json
from pathlib import Path
from typing import Any

import numpy as np

from scenes.containers import is_our_tiff, open_tiff, tiff_pages
from scenes.files import decoding, read_picture
from simcam.acquisition import SOFTWARE
from simcam.runtime.limits import check_bytes

from ..results.result import Result
from .layout import Stored, frame_time, frames_of, viewable


def write_tiff(result: Result, path: Path) -> None:
    """Write a page for each channel of each image, since ImageJ opens floats in no other way.

    A film, or an image with channels, is an ImageJ hyperstack, so that its axes show.
    """
    import tifffile

    frames, values = frames_of(result), viewable(result.image)
    described = {"simcam_axes": frames.axes, "simcam_coordinates": result.coordinates}
    options: dict[str, Any] = {"metadata": described}
    times = frames.stacked["time"] if list(frames.axes)[:1] == ["time"] else 1
    if frames.has_channels or (times > 1 and values.dtype == np.float32):
        _, rows, cols, channels = frames.values.shape
        values = viewable(frames.planes()).astype(np.float32).reshape(times, -1, channels, rows, cols)
        details = {
            "axes": "TZCYX",
            "Info": json.dumps(described),
            "mode": "composite" if frames.is_rgb else "grayscale",
        }
        options = {
            "imagej": True,
            "metadata": details | ({"finterval": step} if (step := frame_time(result)) else {}),
        }
    tifffile.imwrite(path, values, software=SOFTWARE, photometric="minisblack", **options)


def is_ours(path: Path) -> bool:
    with decoding(path, "picture", "PNG"), open_tiff(path) as tiff:
        return is_our_tiff(tiff)


def read_tiff(path: Path) -> Stored:
    """Read our own TIFF files with all their planes, and any other as one grey picture."""
    with decoding(path, "picture", "PNG"), open_tiff(path) as tiff:
        count, read = tiff_pages(path, tiff)
        if is_our_tiff(tiff) and read is not None:
            check_bytes(str(path), 2 * tiff.series[0].nbytes, "check that the file is intact")
            return (
                Stored(np.stack([read(index) for index in range(count)]), 0)
                if count > 1
                else Stored(read(0), 2)
            )
    return Stored(read_picture(path))
