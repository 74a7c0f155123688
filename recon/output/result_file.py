"""A result in our own HDF5 file, which docs/file-format.md describes."""

import json
from pathlib import Path
from typing import Any

import numpy as np

from scenes.errors import InputError, PathLike
from simcam.acquisition import SOFTWARE, Coordinate, Tree
from simcam.formats.arrays import HDF5_SUFFIXES
from simcam.formats.hdf5 import check_format, child, open_hdf5, read_attributes, read_tree, write_tree
from simcam.formats.saving import coordinates_tree
from simcam.mri.geometry import Geometry

from ..results.coil_maps import CoilMaps
from ..results.corrections import Corrections
from ..results.residuals import Residuals
from ..results.result import Result
from .layout import frames_of
from .wording import frame_names

FORMAT = "simcam-image"
FORMAT_VERSION = 3
AS_THEY_ARE = (
    "image",
    "uncertainty",
    "method",
    "stop_reason",
    "thickness",
    "residual",
    "noise",
    "misfit",
    "held_out_error",
)


def write_hdf5(result: Result, path: Path, overwrite: bool) -> None:
    frames = frames_of(result)
    tree = {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "software": SOFTWARE,
        **{name: getattr(result, name) for name in (*AS_THEY_ARE, "weight", "spacing")},
        "frame": frame_names(result),
        "source": result._source_name(),
        "iterations": len(result.history),
        "notes": "\n".join(result.notes),
        "corrections": {name: _stored(value) for name, value in result.corrections.items()},
        "residuals": result.residuals and result.residuals._asdict(),
        "axes": json.dumps(frames.axes, default=int),
        "coordinates": coordinates_tree(result.coordinates),
        "geometry": result.geometry and result.geometry.to_tree(),
        "cfl_axes": json.dumps(result.cfl_axes) if result.cfl_axes else None,
        # fastMRI's tools read this name.
        "reconstruction": np.abs(frames.planes()) if np.iscomplexobj(result.image) else None,
    }
    write_tree(path, tree, overwrite=overwrite)


def is_result_file(path: PathLike) -> bool:
    """Whether an HDF5 file holds a result, and not an acquisition."""
    with open_hdf5(path) as file:
        return read_attributes(file).get("format") == FORMAT


def read_result(path: PathLike) -> Result:
    """Read all that `write_hdf5` stores. A result's history and the time it took are not among that."""
    with open_hdf5(path) as file:
        check_format(file, FORMAT, FORMAT_VERSION)
        tree = read_tree(file, skip=("reconstruction",))
        fields: dict[str, Any] = {
            name: tree[name] for name in (*AS_THEY_ARE, "weight", "spacing") if name in tree
        }
        fields |= {
            name: tuple(tree[name].tolist()) for name in ("weight", "spacing") if np.ndim(tree.get(name, 0))
        }
        names = tuple(tree.get("frame", "").split())
        return Result(
            **fields,
            frame=(names[0] if len(names) == 1 else names) or None,
            notes=tuple(tree.get("notes", "").splitlines()),
            corrections=_corrections(tree.get("corrections", {})),
            residuals=Residuals(**tree["residuals"]) if "residuals" in tree else None,
            axes=json.loads(tree.get("axes", "{}")),
            coordinates={
                name: Coordinate(tuple(axis["values"].tolist()), axis["unit"])
                for name, axis in tree.get("coordinates", {}).items()
            },
            geometry=Geometry.from_tree(tree["geometry"]) if "geometry" in tree else None,
            cfl_axes=json.loads(tree.get("cfl_axes", "null")),
        )


def read_corrections(path: PathLike) -> Corrections:
    """Read only the corrections of a stored result."""
    if Path(path).suffix.lower() not in HDF5_SUFFIXES:
        raise InputError(
            f"corrections must be False, a dictionary, or the .h5 file of a result, not {str(path)!r}"
        )
    with open_hdf5(path) as file:
        check_format(file, FORMAT, FORMAT_VERSION)
        if "corrections" not in file:
            raise InputError(
                "this result is older than stored corrections; reconstruct its acquisition again"
            )
        return _corrections(read_tree(child(file, "corrections")))


def _stored(value: Any) -> Any:
    return vars(value) if isinstance(value, CoilMaps) else value


def _corrections(tree: Tree) -> Corrections:
    return Corrections(
        {name: CoilMaps(**value) if isinstance(value, dict) else value for name, value in tree.items()}
    )
