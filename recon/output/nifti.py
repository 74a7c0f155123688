"""Results as NIfTI volumes, through nibabel."""

import gzip
import json
import math
import warnings
from pathlib import Path

import numpy as np

from scenes.errors import InputError
from scenes.files import decoding
from scenes.nifti import as_stored, is_ours, is_placed, nibabel, upright
from simcam.acquisition import SOFTWARE
from simcam.mri.geometry import SPATIAL, SQUARE, TO_RAS, Geometry, directions_of
from simcam.runtime.limits import check_bytes

from ..results.result import Result
from .layout import Stored, axis_of, frame_time, frames_of, viewable

MOST_AXES = 7
MISPLACED = 0.05  # millimetres that a slice may lie off an even stack
AXES_MARK = b"simcam axes "


def _file_order(axes: dict[str, int]) -> tuple[list[str], list[str]]:
    """The axes that make up the third of the file, and those that follow it."""
    others = sorted((name for name in axes if name not in SPATIAL), key=lambda name: name != "time")
    return [name for name in axes if name in SPATIAL], others


def write_nifti(result: Result, path: Path, *, compress: bool) -> None:
    """Write (cols, rows, slices), then any times, and then any other axes."""
    frames = frames_of(result)
    axes, (spatial, others) = frames.axes, _file_order(frames.axes)
    if 3 + len(others) > MOST_AXES:
        raise InputError(f"NIfTI has no room for all of {', '.join(axes)}; write .h5 or .cfl instead")
    rows, cols = frames.values.shape[1:3]
    names = [*axes, "row", "col"]
    values = viewable(frames.planes()).reshape(*axes.values(), rows, cols)
    values = values.transpose([names.index(name) for name in ("col", "row", *spatial, *others)])
    values = values.reshape(cols, rows, -1, *(axes[name] for name in others))

    volume = nibabel().Nifti1Image(values, None)
    header, step = volume.header, frame_time(result)
    header["descrip"] = SOFTWARE
    sizes = (result.thickness or 1, *(result.spacing or (1, 1)))[-3:]
    header.set_zooms((*sizes[::-1], step or 1, 1, 1, 1)[: values.ndim])
    header.set_xyzt_units("mm" if result.spacing else None, "sec" if step else None)
    if result.geometry is not None and (affine := _affine(result.geometry, values.shape[:3])) is not None:
        volume.set_sform(affine, "scanner")
        units = affine[:3, :3] / np.linalg.norm(affine[:3, :3], axis=0)
        if np.allclose(units.T @ units, np.eye(3), atol=SQUARE):  # a quaternion cannot hold a sheared stack
            volume.set_qform(affine, "scanner")
    if frames.stacked and others:
        header.extensions.append(
            nibabel().nifti1.Nifti1Extension("comment", AXES_MARK + json.dumps(axes).encode())
        )
    path.write_bytes(gzip.compress(volume.to_bytes(), 1, mtime=0) if compress else volume.to_bytes())


def _affine(geometry: Geometry, shape: tuple[int, ...]) -> np.ndarray | None:
    """From (col, row, slice) to millimetres, if one matrix can place all the slices."""
    corners, (through, down, across) = geometry.corners(shape[1::-1]), geometry.directions[0]
    count = len(corners)
    step = (corners[-1] - corners[0]) / (count - 1) if count > 1 else through * geometry.voxel[0]
    if (
        count != shape[2]
        or abs(step @ through) < MISPLACED
        or np.abs(geometry.directions - geometry.directions[0]).max() > SQUARE
        or np.abs(corners - corners[0] - np.outer(np.arange(count), step)).max() > MISPLACED
    ):
        warnings.warn(
            "the slices are not one even, parallel stack, so the NIfTI file has no orientation; "
            "write DICOM (.dcm) to keep the place of each",
            stacklevel=2,
        )
        return None
    columns = np.stack([across * geometry.voxel[2], down * geometry.voxel[1], step, corners[0]], axis=1)
    return TO_RAS @ np.r_[columns, [[0, 0, 0, 1]]]


def read_nifti(path: Path) -> Stored:
    """Undo `write_nifti`. Another program's file is turned upright, as a scene's is."""
    load = nibabel().load
    with decoding(path, "NIfTI file"):
        volume = load(path)
        check_bytes(str(path), 8 * math.prod(volume.shape), "check that the file is intact")
        values, affine = as_stored(path, volume)
        for extension in volume.header.extensions:
            if isinstance(text := extension.get_content(), bytes) and text.startswith(AXES_MARK):
                axes = json.loads(text.removeprefix(AXES_MARK).rstrip(b"\0"))
                return Stored(_as_result(values.T, axes), axis_of(axes))
        if not is_ours(volume):
            values, affine = upright(values, affine)
    if values.ndim == 4 and len(values) > 1:
        return Stored(np.moveaxis(values, 0, -1).squeeze(), 2)
    directions = directions_of(affine, values.shape[-3:]) if is_placed(volume) else None
    return Stored(values.squeeze(), 0, directions)


def _as_result(values: np.ndarray, axes: dict[str, int]) -> np.ndarray:
    spatial, others = _file_order(axes)
    names, (cols, rows) = ["col", "row", *spatial, *others], values.shape[:2]
    channel = ["channel"] * ("channel" in axes)
    wanted = [*(name for name in axes if name != "channel"), "row", "col", *channel]
    values = values.reshape(cols, rows, *(axes[name] for name in names[2:]))
    return values.transpose([names.index(name) for name in wanted]).reshape(
        -1, rows, cols, *map(axes.__getitem__, channel)
    )
