"""BART's pairs of files: sizes in a .hdr, and column-major complex64 values in a .cfl."""

import math
import re
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from scenes.errors import InputError, PathLike, existing_file

from ...mri.acquisition import Scan
from ..atomic import atomic_write, check_output

SUFFIXES = (".cfl", ".hdr")
N_AXES, COIL_AXIS, MAP_AXIS, SLICE_AXIS = 16, 3, 4, 13
NAMED = {5: "echo", 10: "time", SLICE_AXIS: "slice"}
LONGEST_HEADER = 2**16


def pair(path: PathLike) -> tuple[Path, Path]:
    """The .cfl and the .hdr that go with either."""
    path = Path(path)
    values, header = (path.with_suffix(s.upper() if path.suffix.isupper() else s) for s in SUFFIXES)
    return values, header


def read_cfl(path: PathLike) -> np.ndarray:
    """Map the values read-only, with all 16 axes."""
    values, header = map(existing_file, pair(path))
    with header.open("rb") as file:
        text = file.read(LONGEST_HEADER)
    found = re.search(rb"# *Dimensions\s*\n[ \t]*((?:[0-9]{1,18}[ \t]+)*[0-9]{1,18})[ \t\r]*(?:\n|$)", text)
    sides = [int(side) for side in found[1].split()] if found else []
    if not sides or not all(sides) or math.prod(sides[N_AXES:]) != 1:
        raise InputError(f"{header} has no line of up to {N_AXES} sizes after '# Dimensions'; write it again")
    if (needed := 8 * math.prod(sides)) != values.stat().st_size:
        raise InputError(
            f"{values} holds {values.stat().st_size:,} bytes but {header.name} declares {needed:,}; "
            "copy both files again"
        )
    return np.asarray(np.memmap(values, "<c8", "r", shape=tuple((sides + [1] * N_AXES)[:N_AXES]), order="F"))


def write_cfl(path: PathLike, slices: Iterable[np.ndarray], *, overwrite: bool) -> None:
    """Write arrays of one shape, one after another along BART's slice axis."""
    values, header = pair(path)
    sides = [1] * N_AXES
    with (
        atomic_write(header, overwrite=overwrite) as new_header,
        atomic_write(values, overwrite=overwrite) as new_values,
    ):
        with new_values.open("wb") as file:
            for count, array in enumerate(slices, 1):
                file.write(array.astype("<c8").tobytes("F"))
                sides[: array.ndim], sides[SLICE_AXIS] = array.shape, count
        new_header.write_text(f"# Dimensions\n{' '.join(map(str, sides))}\n", "ascii", newline="\n")


def write_bart(scan: Scan, path: PathLike, *, overwrite: bool) -> None:
    """Write zero-filled k-space, or samples with their trajectory beside them in NAME_traj.cfl."""
    first, path = scan.part(0), Path(path)
    if first.calibration is not None:
        raise InputError("a cfl file cannot hold a separate calibration scan; export this scan as ismrmrd")
    parts = (scan.part(index)._without_oversampling() for index in range(scan.n_parts))
    if first.mask is not None:
        write_cfl(path, (part.kspace().transpose(1, 2, 0)[:, :, None] for part in parts), overwrite=overwrite)
        return
    beside = path.with_stem(path.stem + "_traj")
    for name in (*pair(path), *pair(beside)):
        check_output(name, overwrite=overwrite)
    if any(not np.array_equal(part.positions(), first.positions()) for part in parts):
        raise InputError("the slices have different trajectories; export this scan as ismrmrd")
    write_cfl(path, (scan.part(i).samples.T[None, :, None] for i in range(scan.n_parts)), overwrite=overwrite)
    write_cfl(beside, [np.pad(first.positions().T, ((0, 1), (0, 0)))], overwrite=overwrite)


def bart_axes(sides: tuple[int, ...], *, cartesian: bool) -> list[str]:
    """Name BART's axes. Those that mean nothing to us go by their number."""
    if sides[MAP_AXIS] > 1:
        raise InputError("axis 4 holds sets of coil maps, so this is not k-space; pass the k-space file")
    if not cartesian:
        if sides[0] > 1:
            raise InputError("samples on a trajectory must be (1, samples, spokes, coils); reshape them")
        names = ["slice", "sample", "shot"]
    elif 1 in sides[:3]:
        names = ["row", "col"]
        names.insert(next(axis for axis in (2, 0, 1) if sides[axis] == 1), "slice")
    else:
        names = ["readout", "row", "col"]
    return [
        *names,
        "coil",
        "slice",
        *(NAMED.get(axis, f"axis{axis}") for axis in range(MAP_AXIS + 1, N_AXES)),
    ]


def image_axes(names: list[str], sides: tuple[int, ...]) -> dict[str, int]:
    """The axis of the file on which each axis of the image came."""
    found = {name: axis for axis, name in enumerate(names) if sides[axis] > 1 or name in ("row", "col")}
    found = {"plane" if name == "readout" else name: axis for name, axis in found.items()}
    return {name: axis for name, axis in found.items() if name not in ("coil", "complex", "shot", "sample")}
