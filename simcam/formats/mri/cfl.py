"""BART's pairs of files: sizes in a .hdr, and column-major complex64 values in a .cfl."""

import math
import re
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

import numpy as np

from scenes.errors import InputError, PathLike, existing_file

from ...mri.acquisition import MRIAcquisition, Scan
from ..atomic import atomic_write, check_output

SUFFIXES = (".cfl", ".hdr")
N_AXES, COIL_AXIS, MAP_AXIS, SLICE_AXIS = 16, 3, 4, 13
NAMED = {5: "echo", 10: "time", SLICE_AXIS: "slice"}
SPARE = (11, 12, 6, 7, 8, 9, 14, 15, 5, 10, SLICE_AXIS)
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


def write_cfl(
    path: PathLike,
    arrays: Iterable[np.ndarray],
    stacked: dict[int, int] | None = None,
    *,
    command: str = "",
    overwrite: bool,
) -> None:
    """Write arrays of one shape one after another.

    `stacked` has the size of each later axis that they fill, the lowest varying fastest. Without it they lie
    along BART's slice axis. `command` is recorded in the header, where BART ignores it.
    """
    values, header = pair(path)
    sides = [1] * N_AXES
    with (
        atomic_write(header, overwrite=overwrite) as new_header,
        atomic_write(values, overwrite=overwrite) as new_values,
    ):
        with new_values.open("wb") as file:
            for count, array in enumerate(arrays, 1):
                file.write(array.astype("<c8").tobytes("F"))
                sides[: array.ndim] = array.shape
                for axis, size in ({SLICE_AXIS: count} if stacked is None else stacked).items():
                    sides[axis] = size
        text = f"# Dimensions\n{' '.join(map(str, sides))}\n" + f"# Command\n{command}\n" * bool(command)
        new_header.write_text(text, "ascii", newline="\n")


def stacked_axes(names: Iterable[str], taken: dict[str, int] | None = None) -> dict[str, int]:
    """Give each named axis of a stack one of BART's: that in `taken`, that of its meaning, or a spare one."""
    chosen = dict(taken or {})
    meant = {name: axis for axis, name in NAMED.items()} | {f"axis{n}": n for n in range(6, N_AXES)}
    for name in sorted(names, key=lambda name: name not in meant):
        wanted = [meant[name]] if name in meant else [SLICE_AXIS] * (name == "plane")
        chosen.setdefault(name, next(axis for axis in (*wanted, *SPARE) if axis not in chosen.values()))
    return chosen


def trajectory_file(path: Path) -> Path:
    """Where an export puts its trajectory."""
    return path.with_stem(path.stem + "_traj")


def write_bart(scan: Scan, path: PathLike, *, overwrite: bool) -> None:
    """Write zero-filled k-space, or samples with their trajectory beside them in NAME_traj.cfl."""
    first, path = scan.part(0), Path(path)
    if first.calibration is not None:
        raise InputError("a cfl file cannot hold a separate calibration scan; export this scan as ismrmrd")
    if first.echo_train is not None:
        raise InputError("a cfl file cannot hold the directions of EPI lines; export this scan as ismrmrd")
    places = stacked_axes(scan.axes)
    stacked = {places[name]: size for name, size in scan.axes.items()}
    order = (
        np.arange(scan.n_parts)
        .reshape(list(stacked.values()))
        .transpose(np.argsort(list(stacked)))
        .ravel("F")
    )

    def each(view: Callable[[MRIAcquisition], np.ndarray]) -> Iterator[np.ndarray]:
        return (view(scan.part(index)) for index in order.tolist())

    if first.mask is not None:
        grids = each(lambda part: part._without_oversampling().kspace().transpose(1, 2, 0)[:, :, None])
        write_cfl(path, grids, stacked, overwrite=overwrite)
        return
    beside, shots = trajectory_file(path), first.shots or 1
    for name in (*pair(path), *pair(beside)):
        check_output(name, overwrite=overwrite)
    if any(points.shape != first.positions().shape for points in each(MRIAcquisition.positions)):
        raise InputError("the images have different numbers of samples; export this scan as ismrmrd")
    shared = all(np.array_equal(points, first.positions()) for points in each(MRIAcquisition.positions))
    write_cfl(
        path,
        each(lambda part: part.samples.reshape(part.n_coils, shots, -1).T[None]),
        stacked,
        overwrite=overwrite,
    )
    points = each(
        lambda part: np.pad(part.positions(), ((0, 0), (0, 3 - len(part.shape)))).reshape(shots, -1, 3).T
    )
    write_cfl(beside, [next(points)] if shared else points, {} if shared else stacked, overwrite=overwrite)


def bart_axes(sides: tuple[int, ...], *, cartesian: bool) -> list[str]:
    """Name BART's axes. Those that mean nothing to us go by their number."""
    if sides[MAP_AXIS] > 1:
        raise InputError("axis 4 holds sets of coil maps, so this is not k-space; pass the k-space file")
    if not cartesian:
        if min(sides[0], sides[2]) > 1:
            raise InputError("samples on a trajectory must be (1, samples, spokes, coils); reshape them")
        names = ["slice", "sample", "shot"] if sides[0] == 1 else ["sample", "shot", "slice"]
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


def image_axes(names: list[str], sides: tuple[int, ...], is_volume: bool) -> dict[str, int]:
    """The axis of the file on which each axis of the image came. A volume has BART's first three."""
    found = {name: axis for axis, name in enumerate(names) if sides[axis] > 1 or name in ("row", "col")}
    found = {"plane" if name == "readout" else name: axis for name, axis in found.items()}
    found |= {"plane": 0, "row": 1, "col": 2} if is_volume else {}
    return {name: axis for name, axis in found.items() if name not in ("coil", "complex", "shot", "sample")}
