"""k-space in bare arrays (NumPy, MATLAB, HDF5 and cfl), whose meaning comes from options."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from scenes.errors import InputError, check_number, finite_array

from ...mri.acquisition import Scan
from ...mri.axes import as_complex, parse_axes, usual_axes
from ...mri.named_arrays import scan_from_array
from ...mri.partitions import without_partition_steps
from ...mri.reference_scan import with_reference_array
from ...mri.trajectories import SPOKES, in_cycles_per_fov
from ..arrays import holds_arrays, read_array, read_companion
from ..hdf5 import unchanged
from ..matlab import is_matlab
from . import cfl

# The peaks of real shots are within a factor of ten in power, and stand far above their other samples.
EVEN_SHOTS, SHARP_SHOTS = 0.1, 30
RUNS_ON = "the golden angle was taken to run on from each frame into the next"


@dataclass(frozen=True)
class Layout:
    """The options of `simcam import` that say what a file holds."""

    variable: str | None = None
    axes: str | None = None
    shape: tuple[int, ...] | None = None
    mask: Path | None = None
    trajectory: str | None = None
    trajectory_units: str | None = None
    gradient_delay: float | None = None
    noise_scan: Path | None = None
    calibration: Path | None = None
    voxel_size: tuple[float, ...] | None = None
    times: tuple[float, ...] | None = None
    echo_times: tuple[float, ...] | None = None
    sequence: Path | None = None
    dwell: float | None = None

    def shape_in(self, dimensions: int, partitions: int = 1) -> tuple[int, ...]:
        """The stated shape for a trajectory. One side stands for all, and a stack may state its planes."""
        assert self.shape is not None
        if len(self.shape) == dimensions:
            return self.shape
        if dimensions == 3 and len(set(self.shape)) == 1:
            return self.shape[:1] * 3
        if dimensions == 2 and self.shape[0] == partitions:
            return self.shape[1:]
        size = "PLANESxROWSxCOLS" if dimensions == 3 else "ROWSxCOLS"
        raise InputError(f"the trajectory is {dimensions}-D; write --shape as one side, or as {size}")

    def check(self) -> None:
        """Refuse options that contradict each other."""
        if self.mask is not None and self.trajectory is not None:
            raise InputError("k-space takes --mask or --trajectory, not both; leave one out")
        if self.gradient_delay is not None and self.trajectory not in SPOKES:
            raise InputError(
                f"--gradient-delay needs --trajectory {' or '.join(SPOKES)}; otherwise leave it out"
            )
        if self.trajectory_units is not None and self.trajectory in SPOKES:
            raise InputError(
                "--trajectory-units describes a --trajectory file; leave it out for named spokes"
            )


def is_bare(path: Path) -> bool:
    return path.suffix.lower() in cfl.SUFFIXES or holds_arrays(path)


def read_bare(path: Path, layout: Layout) -> Scan:
    """Return the scan in an array file. Its slices are read when they are needed."""
    if layout.trajectory_units is not None and layout.trajectory is None:
        raise InputError("--trajectory-units describes a --trajectory file; add one or leave it out")
    load = array_loader(path, layout.variable)
    array = load()
    if not array.size:
        raise InputError(f"{path} holds an empty array; save the data again")
    is_cfl = path.suffix.lower() in cfl.SUFFIXES
    stored = None if layout.trajectory in (None, *SPOKES) else read_trajectory(Path(str(layout.trajectory)))
    names = _axis_names(path, array, layout, stored)
    sizes = dict(zip(names, array.shape, strict=True))
    if is_cfl and layout.axes is None and layout.trajectory is None and layout.mask is None:
        _check_on_grid(path, array)
    options: dict[str, Any] = {
        name: getattr(layout, name) for name in ("shape", "voxel_size", "times", "echo_times", "dwell")
    }
    notes: tuple[str, ...] = ()
    if layout.noise_scan is not None:
        options["noise_scan"] = read_noise(layout.noise_scan, sizes.get("coil", 1))
    if layout.mask is not None:
        options["mask"] = _matching(_read_numbers(layout.mask), array)
    if stored is not None and stored.shape[-1] == 3 and sizes.get("partition", 1) > 1:
        in_steps = layout.trajectory_units in (None, "cycles-per-fov")
        stored, options["partitions"] = without_partition_steps(stored, sizes["partition"], in_steps=in_steps)
    if stored is not None:
        options["shape"] = layout.shape and layout.shape_in(stored.shape[-1], sizes.get("partition", 1))
        options["trajectory"] = _matching(stored_points(stored, layout, options["shape"]), array, 1)
    elif layout.trajectory is not None:
        options["shape"] = (
            layout.shape_in(2, sizes.get("partition", 1)) if layout.shape else (sizes["sample"],) * 2
        )
        options["trajectory"], notes = _named_spokes(layout, names, sizes, options["shape"])
    # cfl is column-major, so its first stacked axis varies fastest.
    scan = scan_from_array(
        load, names, order="F" if is_cfl else "C", what=f"the k-space in {path}", **options
    )
    return replace(
        scan,
        settings={"source": path.name, **scan.settings},
        notes=notes,
        cfl_axes=cfl.image_axes(names, array.shape, len(scan.shape) == 3) if is_cfl else None,
    )


def _check_on_grid(path: Path, array: np.ndarray) -> None:
    """Refuse spokes or arms, which BART stores as it does a grid of (1, rows, cols).

    On a grid the signal fades away from the central column, but every shot passes through the centre.
    """
    plane = array.reshape(*array.shape[:4], -1, order="F")[..., 0]
    sides = [side for side in plane.shape[:3] if side > 1]
    if len(sides) != 2:
        return
    power = np.square(np.abs(plane), dtype=float).sum(axis=3).reshape(sides)
    shots = power[:, power.any(axis=0)]
    if not shots.size or not np.isfinite(shots).all():
        return
    peaks = shots.max(axis=0)
    is_even = (
        np.quantile(peaks, 0.25) > EVEN_SHOTS * peaks.max() and np.ptp(shots.argmax(axis=0)) <= len(shots) / 4
    )
    if is_even and np.median(peaks) > SHARP_SHOTS * np.median(shots):
        raise InputError(
            f"{path} looks like radial or spiral data, as every shot holds the centre of k-space; "
            "pass its trajectory to simcam import with --trajectory and --shape, or name its axes with "
            "--axes if it is Cartesian"
        )


def array_loader(path: Path, variable: str | None) -> Callable[[], np.ndarray]:
    """A mapped file is mapped anew for each slice, so that the pages already read are let go."""
    if path.suffix.lower() not in (".npy", *cfl.SUFFIXES):
        array = read_array(path, variable)
        return lambda: array
    if variable is not None:
        raise InputError(f"{path} holds one unnamed array; leave out --variable")
    same = unchanged(cfl.pair(path)[0] if path.suffix.lower() in cfl.SUFFIXES else path)
    return lambda: _read_any(same())


def _read_any(path: Path) -> np.ndarray:
    if path.suffix.lower() in cfl.SUFFIXES:
        return cfl.read_cfl(path)
    return read_companion(path)


def _read_numbers(path: Path) -> np.ndarray:
    return np.array(finite_array(str(path), as_complex(_read_any(path)), allow_complex=True))


def _matching(companion: np.ndarray, array: np.ndarray, own_axes: int = 0) -> np.ndarray:
    """Drop the axes of length 1 that a cfl file adds, unless they line a companion up with the data."""
    if companion.ndim - own_axes != cfl.N_AXES:
        return companion
    sides = zip(companion.shape, array.shape, strict=False)
    lines_up = array.ndim == cfl.N_AXES and all(own in (1, side) for own, side in sides)
    return companion if lines_up else companion.squeeze()


def with_reference_file(scan: Scan, path: Path) -> Scan:
    """A cfl file says what its axes are. Any other array is laid out as the scan's."""
    array = _read_numbers(path)
    if path.suffix.lower() not in cfl.SUFFIXES:
        return with_reference_array(scan, array)
    return with_reference_array(scan, array, cfl.bart_axes(array.shape, cartesian=True), "F")


def read_noise(path: Path, n_coils: int) -> np.ndarray:
    noise = _read_numbers(path)
    noise = np.atleast_2d(noise.squeeze() if noise.ndim > 2 else noise)
    return noise.T if noise.shape[0] != n_coils and noise.shape[1:] == (n_coils,) else noise


def read_trajectory(path: Path) -> np.ndarray:
    """Return points with ([plane,] row, col) last. Those of a cfl file keep its 16 axes before that."""
    if not path.suffix and not holds_arrays(path):
        raise InputError(f"unknown trajectory {path.name!r}; pass a file, or one of: {', '.join(SPOKES)}")
    points = _read_numbers(path)
    if path.suffix.lower() in cfl.SUFFIXES:
        points = np.moveaxis(points.real, int(np.argmax(np.greater(points.shape, 1))), -1)[None]
    elif np.iscomplexobj(points):
        points = np.stack([points.real, points.imag], axis=-1)
    elif points.squeeze().ndim > 1 and points.squeeze().shape[-1] not in (2, 3):
        points = np.moveaxis(points.squeeze(), 0, -1)
    if points.ndim < 2 or points.shape[-1] not in (2, 3):
        raise InputError(f"{path} is not a trajectory; save ([shots,] samples, 2 or 3) positions")
    return points if points[..., 2:].any() else points[..., :2]


def stored_points(stored: np.ndarray, layout: Layout, shape: tuple[int, ...] | None) -> np.ndarray:
    """Convert the points of a --trajectory file to cycles per field of view."""
    if shape is None:
        raise InputError("a trajectory does not say how large the image is; pass --shape")
    is_bart = Path(str(layout.trajectory)).suffix.lower() in cfl.SUFFIXES
    return in_cycles_per_fov(
        stored, layout.trajectory_units or ("cycles-per-fov" if is_bart else None), shape
    )


def named_points(layout: Layout, shape: tuple[int, ...], shots: int, samples: int) -> np.ndarray:
    """The (shots, samples, 2) spokes that --trajectory names, less any --gradient-delay."""
    delay = layout.gradient_delay or 0.0
    check_number("the gradient delay", delay, -8, 8)
    points = SPOKES[str(layout.trajectory)](shape, shots, samples)
    return points - delay * (points[:, -1:] - points[:, :1]) / max(samples - 1, 1)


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
    points = None if stored is None else stored.squeeze().shape[:-1]
    return usual_axes(array, points, coils_first=not is_matlab(path))


def _named_spokes(
    layout: Layout, names: list[str], sizes: dict[str, int], shape: tuple[int, ...]
) -> tuple[np.ndarray, tuple[str, ...]]:
    """Return points with an axis for each of the data's, and a note if they differ from frame to frame."""
    frames = sizes.get("time", 1) if layout.trajectory == "golden-angle" else 1
    along = {"time": frames, "shot": sizes.get("shot", 1), "sample": sizes["sample"]}
    points = named_points(layout, shape, frames * along["shot"], along["sample"]).reshape(*along.values(), 2)
    order = np.argsort([names.index(name) if name in names else -1 for name in along])
    points = points.transpose(*order, 3).reshape(*(along.get(name, 1) for name in names), 2)
    return points, (RUNS_ON,) * (frames > 1)
