"""What another program's HDF5 file holds, and the command that would import it."""

import math
import shlex
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from ..mri.axes import as_complex
from .hdf5 import open_hdf5, read_attributes
from .hdf5_arrays import nodes, numeric_arrays
from .matlab import listed_names
from .mri.unsupported import check_not_scan_archive

Shapes = dict[str, tuple[int, ...]]
LONGEST_VALUE = 60  # characters of an attribute or a lone value
AXES = {2: "row,col", 3: "coil,row,col", 4: "slice,coil,row,col", 5: "time,slice,coil,row,col"}


def list_contents(path: Path) -> dict[str, Any]:
    """Each array's shape and type, and each attribute or lone value, by its path."""
    arrays, values = {}, {}
    with open_hdf5(path) as file:
        for name, node in ({"": file} | nodes(file)).items():
            if isinstance(node, h5py.Dataset) and node.shape == ():
                values[name] = _short(node[()])
            elif isinstance(node, h5py.Dataset):
                arrays[name] = {"shape": list(node.shape or ()), "type": _type_name(node.dtype)}
            values |= {f"{name}@{key}": _short(value) for key, value in read_attributes(node).items()}
    return {"kind": "hdf5", "arrays": arrays, "values": values}


def import_advice(path: Path) -> str:
    """The end of a sentence. The shapes and types of the arrays suggest what each one is."""
    with open_hdf5(path) as file:
        check_not_scan_archive(file)
        arrays = numeric_arrays(file)
        shapes = {name: tuple(side for side in each.shape if side > 1) for name, each in arrays.items()}
        waves = {
            name: shapes[name] for name in arrays if _type_name(arrays[name].dtype).startswith("complex")
        }
    if not shapes:
        return "it holds no array of numbers; check the path"
    real = {name: shape for name, shape in shapes.items() if name not in waves}
    if (words := _kspace_options(waves) or _camera_options(str(path), real)) is None:
        return (
            f"it holds {listed_names(list(shapes))}; "
            "convert it with simcam import, and name the readings or the k-space with --variable"
        )
    command = ["simcam", "import", str(path), *words, "-o", f"{path.stem}_imported.h5"]
    return f"going by the shapes of its arrays, this would import it: {shlex.join(command)}"


def _kspace_options(shapes: Shapes) -> list[str] | None:
    name = max(shapes, key=lambda name: math.prod(shapes[name]), default=None)
    if name is None or len(shape := shapes[name]) not in AXES:
        return None
    has_coils_last = len(shape) == 3 and shape[2] < min(shape[:2])
    return ["--variable", name, "--axes", "row,col,coil" if has_coils_last else AXES[len(shape)]]


def _camera_options(path: str, shapes: Shapes) -> list[str] | None:
    """The patterns are the largest array that has one entry for each reading, or for each pair."""
    for name in sorted(shapes, key=lambda name: -math.prod(shapes[name])):
        shape, group = shapes[name], name.rpartition("/")[0]
        nearest = sorted(shapes, key=lambda other: (other.rpartition("/")[0] != group, _is_clock(other)))
        for count, frame in ((shape[0], shape[1:]), (shape[-1], shape[:-1])):
            side = math.isqrt(math.prod(frame))
            readings = [each for each in nearest if shapes[each] in ((count,), (2 * count,))]
            if readings and (len(frame) == 2 or (len(frame) == 1 and side**2 == frame[0])):
                return [
                    *("--variable", readings[0], "--patterns", path, "--patterns-variable", name),
                    *["--shape", str(side)] * (len(frame) == 1),
                    *["--complementary"] * (shapes[readings[0]] != (count,)),
                ]
    return None


def _is_clock(name: str) -> bool:
    """The times of the readings have their shape too."""
    return (last := name.rpartition("/")[2].lower()) == "t" or "time" in last


def _type_name(dtype: np.dtype) -> str:
    dtype = as_complex(np.empty(0, dtype)).dtype
    return (
        f"records of {', '.join(dtype.names)}"
        if dtype.names
        else "text"
        if dtype.kind in "OS"
        else dtype.name
    )


def _short(value: object) -> str:
    text = " ".join((value.decode(errors="replace") if isinstance(value, bytes) else str(value)).split())
    return text if len(text) <= LONGEST_VALUE else text[:LONGEST_VALUE] + "…"
