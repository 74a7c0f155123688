"""k-space in bare arrays (NPY, MAT and cfl), whose meaning comes from options."""

import math
import threading
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from scenes.errors import InputError, check_number, finite_array

from ...mri.acquisition import MRIAcquisition, Scan, check_slice_size
from ...mri.measured import as_mask, from_kspace
from ...mri.stack import as_scan
from ...mri.trajectories import SPOKES, in_cycles_per_fov
from ..arrays import read_array
from ..hdf5 import unchanged
from . import cfl
from .axes import arrange, as_complex, parse_axes, usual_axes
from .volume import BLOCK_BYTES, Decoupled


@dataclass(frozen=True)
class Layout:
    """The options of `simcam import` that say what an array holds."""

    variable: str | None = None
    axes: str | None = None
    shape: tuple[int, int] | None = None
    mask: Path | None = None
    trajectory: str | None = None
    trajectory_units: str | None = None
    gradient_delay: float | None = None
    noise_scan: Path | None = None
    voxel_size: tuple[float, ...] | None = None


def read_bare(path: Path, layout: Layout) -> Scan:
    """Return the scan in an array file. Its slices are read when they are needed."""
    _check_combination(layout)
    load = _loader(path, layout.variable)
    array = load()
    if not array.size:
        raise InputError(f"{path} holds an empty array; save the data again")
    stored = None if layout.trajectory in (None, *SPOKES) else _read_trajectory(Path(str(layout.trajectory)))
    names = _axis_names(path, array, layout, stored)
    inner = ("readout", "row", "col") if layout.trajectory is None else ("shot", "sample")
    order = ("coil", *inner, "complex")
    sides = arrange(array, names, order).shape
    slices, (n_coils, *sizes, _) = sides[: -len(order)], sides[-len(order) :]
    check_slice_size(n_coils, tuple(sizes[-2:]))
    # cfl is column-major, so its first slice axis varies fastest.
    flat_order: Any = "F" if path.suffix.lower() in cfl.SUFFIXES else "C"

    def values(index: int, rows: slice = slice(None)) -> np.ndarray:
        part = arrange(load(), names, order)[np.unravel_index(index, slices, flat_order)][..., rows, :, :]
        joined = as_complex(part, True) if "complex" in names else as_complex(part[..., 0])
        return finite_array(f"the k-space in {path}", joined, allow_complex=True)

    options: dict[str, Any] = {"shape": layout.shape, "voxel_size": layout.voxel_size}
    if layout.noise_scan is not None:
        options["noise_scan"] = _read_noise(layout.noise_scan, n_coils)
    if layout.mask is not None:
        options["mask"] = as_mask(_read_plain(layout.mask), tuple(sizes[-2:]))
    if layout.trajectory is not None:
        options |= _trajectory(layout, stored, names, sizes)

    depth = sizes[0] if layout.trajectory is None else 1
    read = _volume_reader(values, (n_coils, *sizes), options) if depth > 1 else None
    named = ",".join(name for name, side in zip(names, array.shape, strict=True) if side > 1)
    return as_scan(
        read or (lambda index: from_kspace(values(index).reshape(n_coils, *sizes[-2:]), **options)),
        math.prod(slices) * depth,
        settings={"source": path.name, "axes": named},
    )


def _check_combination(layout: Layout) -> None:
    if layout.gradient_delay is not None and layout.trajectory not in SPOKES:
        raise InputError(f"--gradient-delay needs --trajectory {' or '.join(SPOKES)}; otherwise leave it out")
    if layout.trajectory_units is not None and layout.trajectory in (None, *SPOKES):
        raise InputError("--trajectory-units describes a --trajectory file; add one or leave it out")


def _loader(path: Path, variable: str | None) -> Callable[[], np.ndarray]:
    """A mapped file is mapped anew for each slice, so that the pages already read are let go."""
    if path.suffix.lower() == ".mat":
        array = read_array(path, variable)
        return lambda: array
    if variable is not None:
        raise InputError(f"{path} holds one unnamed array; leave out --variable")
    same = unchanged(cfl.pair(path)[0] if path.suffix.lower() in cfl.SUFFIXES else path)
    return lambda: _read_any(same())


def _read_any(path: Path) -> np.ndarray:
    if path.suffix.lower() in cfl.SUFFIXES:
        return cfl.read_cfl(path)
    return read_array(path, option="a file of its own")


def _read_plain(path: Path) -> np.ndarray:
    """A small companion array, without the axes of length 1 that a cfl file adds."""
    values = finite_array(str(path), as_complex(_read_any(path)), allow_complex=True)
    return np.array(values.squeeze() if values.ndim > 2 else values)


def _read_noise(path: Path, n_coils: int) -> np.ndarray:
    noise = np.atleast_2d(_read_plain(path))
    return noise.T if noise.shape[0] != n_coils and noise.shape[1:] == (n_coils,) else noise


def _read_trajectory(path: Path) -> np.ndarray:
    """Return points with (row, col) last and no axes of length 1."""
    if not path.suffix:
        raise InputError(f"unknown trajectory {path.name!r}; pass a file, or one of: {', '.join(SPOKES)}")
    points = _read_plain(path).squeeze()
    if path.suffix.lower() in cfl.SUFFIXES:
        points = np.moveaxis(np.atleast_1d(points.real), 0, -1)
    elif np.iscomplexobj(points):
        points = np.stack([points.real, points.imag], axis=-1)
    elif points.ndim > 1 and points.shape[-1] not in (2, 3):
        points = np.moveaxis(points, 0, -1)
    if points.ndim not in (2, 3) or points.shape[-1] not in (2, 3):
        raise InputError(f"{path} is not a trajectory; save ([shots,] samples, 2) positions as (row, col)")
    if points[..., 2:].any():
        raise InputError(f"{path} is a 3-D trajectory, which is not supported; pass 2-D slices")
    return points[..., :2]


def _axis_names(path: Path, array: np.ndarray, layout: Layout, stored: np.ndarray | None) -> list[str]:
    cartesian = layout.trajectory is None
    if layout.axes is not None:
        return parse_axes(layout.axes, array, cartesian=cartesian)
    if path.suffix.lower() in cfl.SUFFIXES:
        return cfl.bart_axes(array.shape, cartesian=cartesian)
    if layout.trajectory in SPOKES:
        raise InputError(
            f"the spokes could lie along any axis of {array.shape}; name the axes, such as --axes sample,shot"
        )
    points = None if stored is None else stored.shape[:-1]
    return usual_axes(array, points, coils_first=path.suffix.lower() == ".npy")


def _trajectory(
    layout: Layout, stored: np.ndarray | None, names: list[str], sizes: list[int]
) -> dict[str, Any]:
    """Return the image's shape, and (shots, samples, 2) points in cycles per field of view."""
    shots, samples = sizes
    if stored is None:
        shape, delay = layout.shape or (samples, samples), layout.gradient_delay or 0.0
        check_number("the gradient delay", delay, -8, 8)
        points = SPOKES[str(layout.trajectory)](shape, shots, samples)
        return {
            "shape": shape,
            "trajectory": points - delay * (points[:, -1:] - points[:, :1]) / max(samples - 1, 1),
        }
    if layout.shape is None:
        raise InputError("a trajectory does not say how large the image is; pass --shape")
    if "shot" in names and names.index("sample") < names.index("shot") and stored.ndim == 3:
        stored = stored.swapaxes(0, 1)
    if list(stored.shape[:-1]) != [side for side in sizes if side > 1]:
        raise InputError(
            f"the trajectory's {stored.shape[:-1]} points do not fit {shots} shots of {samples} samples; "
            "store both in the same order, and check --axes"
        )
    is_bart = Path(str(layout.trajectory)).suffix.lower() in cfl.SUFFIXES
    units = layout.trajectory_units or ("cycles-per-fov" if is_bart else None)
    return {"trajectory": in_cycles_per_fov(stored.reshape(shots, samples, 2), units, layout.shape)}


def _volume_reader(
    values: Callable[[int, slice], np.ndarray], sides: tuple[int, ...], options: dict[str, Any]
) -> Callable[[int], MRIAcquisition]:
    """Read 3-D k-space of (coils, readout, rows, cols) as slices along the readout."""
    n_coils, depth, rows, cols = sides
    step, lock = max(1, BLOCK_BYTES // (8 * n_coils * depth * cols)), threading.Lock()

    @lru_cache(maxsize=2)
    def decouple(volume: int) -> tuple[Decoupled, np.ndarray]:
        sampled = np.zeros((rows, cols), bool)

        def blocks() -> Iterator[np.ndarray]:
            for top in range(0, rows, step):
                block = values(volume, slice(top, top + step))
                sampled[top : top + step] = block.any(axis=(0, 1))
                yield block.reshape(n_coils, depth, -1).swapaxes(1, 2)

        return Decoupled(blocks(), depth), sampled

    def read(index: int) -> MRIAcquisition:
        with lock:
            decoupled, sampled = decouple(index // depth)
        kspace = decoupled.read(index % depth).reshape(n_coils, rows, cols)
        details: dict[str, Any] = {"mask": sampled} | options
        return from_kspace(kspace, **details)

    return read
