"""An MRI scanner's acquisition of one slice, and what it shares with a stack of them."""

import json
import math
from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, Self

import numpy as np

from scenes.errors import InputError, PathLike, check_integer, check_number, finite_array
from scenes.scene import as_grid, as_shape

from ..acquisition import Acquisition, Tree
from ..own_sampling import Sampling
from ..runtime.limits import check_bytes
from .echo_train import EchoTrain
from .fourier import to_image, to_kspace
from .geometry import Geometry
from .sampling import DEFAULT_CALIBRATION, centre_crop

MAX_COILS = 128
LEAST_REACH, MOST_REACH = 0.1, 1.1  # of a trajectory, over the edge of the image's k-space
LONGEST_DWELL = 0.5  # seconds; a larger number is surely in microseconds


@dataclass(frozen=True, eq=False, kw_only=True)
class Scan(Acquisition):
    """MRI data of any number of slices.

    Attributes:
        geometry: where the slices lie in the patient, if the scanner's file or the scene's said.
        cfl_axes: for data from a cfl file, the axis of that file on which each of the image's axes came.
    """

    kind: ClassVar[str] = "mri"

    geometry: Geometry | None = field(default=None, repr=False)
    cfl_axes: dict[str, int] | None = field(default=None, repr=False)

    @abstractmethod
    def part(self, index: int) -> "MRIAcquisition":
        """Return one slice."""

    @abstractmethod
    def _map(self, change: Callable[[int, "MRIAcquisition"], "MRIAcquisition"]) -> Self:
        """Return the scan whose slices are `change(index, slice)`."""

    def _placement_tree(self) -> Tree:
        return {
            "geometry": self.geometry and self.geometry.to_tree(),
            "cfl_axes": json.dumps(self.cfl_axes) if self.cfl_axes else None,
        }

    @staticmethod
    def _placement_from_tree(tree: Tree) -> dict[str, Any]:
        return {
            "geometry": Geometry.from_tree(tree["geometry"]) if "geometry" in tree else None,
            "cfl_axes": json.loads(tree.get("cfl_axes", "null")),
        }

    def export(self, path: PathLike, format: str | None = None, *, overwrite: bool = False) -> None:
        """Write the k-space as "ismrmrd", "fastmri" or "cfl". The suffixes .mrd and .cfl imply the format."""
        from ..formats.mri.exchange import export

        export(self, path, format, overwrite=overwrite)

    def undersample(
        self,
        sampling: Sampling = "poisson",
        acceleration: float | None = None,
        *,
        calibration: int = DEFAULT_CALIBRATION,
        partial_fourier: float = 1.0,
        seed: int = 0,
    ) -> Self:
        """Drop samples from full Cartesian k-space, with one mask for all slices.

        The settings are those of `MRIScanner`, and a mask of your own may also be (images, rows, cols).
        The full data's root-sum-of-squares image becomes the truth, unless you gave one.
        """
        from .undersampling import undersample

        return undersample(self, sampling, acceleration, calibration, partial_fourier, seed)


@dataclass(frozen=True, eq=False, kw_only=True)
class MRIAcquisition(Scan):
    """The k-space of one slice, on a Cartesian `mask` or along a `trajectory`, or of a 3-D trajectory.

    Attributes:
        samples: (coils, n) complex; for a mask, its points in row-major order.
        mask: boolean and centred, with the readout down the rows. None for a trajectory.
        trajectory: (n, 2) positions as (row, col), or (n, 3) as (plane, row, col), in cycles per field of
            view. None for a mask.
        shots: how many readouts of equal length make up the trajectory, in the order of acquisition.
        line_order: the mask's columns in the order in which they were first measured, where known.
        line_shots: (cols,) the shot in which each column was measured, where a shot holds several.
        dwell: seconds from one sample of a readout to the next, where known.
        echo_train: for an echo-planar scan, the direction and the time of each column, and its navigators.
        image_shape: the image's ([planes,] rows, cols). A mask may be larger, which means oversampling.
        noise_scan: (coils, any) samples taken with no excitation.
        calibration: (coils, [planes,] rows, cols) the centre of k-space from a separate reference scan.
        voxel_size: millimetres as (slice, row, col).
        units: those of the samples.
    """

    samples: np.ndarray = field(repr=False)
    mask: np.ndarray | Any = field(default=None, repr=False)  # Any: Cartesian callers need no None check
    trajectory: np.ndarray | None = field(default=None, repr=False)
    shots: int | None = None
    line_order: np.ndarray | None = field(default=None, repr=False)
    line_shots: np.ndarray | None = field(default=None, repr=False)
    dwell: float | None = None
    echo_train: EchoTrain | None = field(default=None, repr=False)
    image_shape: tuple[int, ...] | None = None
    noise_scan: np.ndarray | None = field(default=None, repr=False)
    calibration: np.ndarray | None = field(default=None, repr=False)
    voxel_size: tuple[float, ...] | None = None
    units: str = "arbitrary"

    def __post_init__(self) -> None:
        if (self.mask is None) == (self.trajectory is None):
            raise InputError("k-space needs either a mask or a trajectory; pass one of them")
        count = self._check_mask(self.mask) if self.mask is not None else self._check_trajectory()
        shape = finite_array("k-space", self.samples, allow_complex=True).shape
        if shape[1:] != (count,):
            what = "trajectory" if self.mask is None else "mask"
            raise InputError(f"samples must have shape (coils, {count}) to fit the {what}, not {shape}")
        check_slice_size(self.n_coils, self.grid)
        self._check_order(count)
        if self.noise_scan is not None:
            shape = finite_array("the noise scan", self.noise_scan, allow_complex=True).shape
            if shape[:-1] != (self.n_coils,):
                raise InputError(f"the noise scan must have shape ({self.n_coils} coils, count), not {shape}")
        if self.calibration is not None:
            shape = finite_array("the calibration scan", self.calibration, allow_complex=True).shape
            if shape[: -len(self.grid)] != (self.n_coils,) or np.greater(shape[1:], self.grid).any():
                raise InputError(
                    f"the calibration scan must be ({self.n_coils} coils, rows, cols) within {self.grid}, "
                    f"not {shape}"
                )
        if self.echo_train is not None:
            if self.mask is None:
                raise InputError("a trajectory gives the direction of its lines itself; pass only that")
            self.echo_train.check(self.n_coils, self.grid, self.calibration)
        if self.voxel_size is not None:
            if len(self.voxel_size) != 3:
                raise InputError(f"voxel_size must be (slice, row, col) in mm, not {self.voxel_size}")
            for size in self.voxel_size:
                check_number("a voxel size", size, 0, above=True)

    def _check_order(self, count: int) -> None:
        if self.shots is not None:
            check_integer("shots", self.shots, 1)
            if self.mask is not None or count % self.shots:
                raise InputError(f"these are not {self.shots} equal shots on a trajectory; pass shots=None")
        if (order := self.line_order) is not None and (
            self.mask is None
            or (order.ndim, order.dtype.kind) not in ((1, "i"), (1, "u"))
            or not np.isin(order, np.arange(self.grid[1])).all()
        ):
            raise InputError("line_order must list columns of the mask; pass line_order=None")
        if (shots := self.line_shots) is not None:
            if self.mask is None:
                raise InputError("a trajectory's shots are an axis; give it as (shots, samples, 2) instead")
            if shots.shape != self.grid[1:] or shots.dtype.kind not in "iu":
                raise InputError(
                    f"shots must be {self.grid[1]} whole numbers, one for each column, not {shots.dtype} "
                    f"{shots.shape}; columns that were not measured may have any"
                )
        if self.dwell is not None:
            check_number("dwell, in seconds,", self.dwell, 0, LONGEST_DWELL, above=True)

    def _check_mask(self, mask: np.ndarray) -> int:
        if mask.dtype != bool or mask.ndim != 2:
            raise InputError(f"the mask must be boolean (rows, cols), not {mask.dtype} {mask.shape}")
        if np.greater(self.shape, as_shape(self.grid)).any():
            raise InputError(f"an image of {self.shape} is larger than its k-space, {mask.shape}; reduce it")
        return int(mask.sum())

    def _check_trajectory(self) -> int:
        if self.image_shape is None:
            raise InputError("a trajectory needs the image's size; pass shape=(rows, cols) (--shape)")
        points = finite_array("the trajectory", np.asarray(self.trajectory))
        if points.shape[1:] != (len(self.shape),):
            raise InputError(
                f"for an image of {self.shape}, the trajectory must have shape (n, {len(self.shape)}), "
                f"not {points.shape}; check the shape (--shape)"
            )
        reach, edge = np.array([np.abs(axis).max() for axis in points.T]), np.array(self.shape) / 2
        if len(edge) == 3 and reach[0] < LEAST_REACH * edge[0] - 1 and reach[1:].any():
            raise InputError(
                f"the trajectory hardly leaves one plane, so it cannot tell {self.shape[0]} apart; "
                "pass positions of (row, col), or put the coordinates in the order (plane, row, col)"
            )
        if (reach > MOST_REACH * edge + 1).any() or (reach < LEAST_REACH * edge - 1).all():
            raise InputError(
                f"the trajectory reaches {listed(reach)} cycles per field of view, but an "
                f"image of {self.shape} ends at {listed(edge)}; check the shape and the units "
                "(--shape, --trajectory-units)"
            )
        return len(points)

    @property
    def shape(self) -> tuple[int, ...]:
        return as_grid(self.image_shape or self.grid, None if self.mask is None else 2)

    @property
    def grid(self) -> tuple[int, ...]:
        """The encoded shape: the image's, with any oversampling."""
        return self.shape if self.mask is None else self.mask.shape

    @property
    def spacing(self) -> tuple[float, ...] | None:
        return self.voxel_size and self.voxel_size[-len(self.shape) :]

    @property
    def n_coils(self) -> int:
        return len(self.samples)

    @property
    def acceleration(self) -> float:
        """Grid points per sample."""
        return math.prod(self.grid) / self.samples.shape[1]

    def part(self, index: int) -> "MRIAcquisition":
        return self

    def _map(self, change: Callable[[int, "MRIAcquisition"], Any]) -> Self:
        return change(0, self)

    def positions(self) -> np.ndarray:
        """Return each sample's ([plane,] row, col) frequency, in cycles across the grid."""
        if self.mask is None:
            return np.asarray(self.trajectory)
        return np.argwhere(self.mask) - np.array(self.grid) // 2

    def kspace(self) -> np.ndarray:
        """Return centred (coils, rows, cols) k-space with zeros where nothing was sampled."""
        if self.mask is None:
            raise InputError("these samples lie on a trajectory, not a grid; use .samples and .trajectory")
        kspace = np.zeros((self.n_coils, *self.grid), np.result_type(self.samples, np.complex64))
        kspace[:, self.mask] = self.samples
        return kspace

    def _without_oversampling(self) -> "MRIAcquisition":
        """Crop the readout to the image. That is exact only for whole readouts, so others are left alone."""
        rows = self.shape[0]
        if self.mask is None or rows == len(self.mask) or (self.mask != self.mask[0]).any():
            return self
        calibration = self.calibration
        if calibration is not None:
            whole = np.zeros((self.n_coils, len(self.mask), calibration.shape[2]), calibration.dtype)
            centre_crop(whole, calibration.shape[1:])[...] = calibration  # its readout may be shorter
            kept = max(1, calibration.shape[1] * rows // len(self.mask))
            calibration = centre_crop(_crop_readout(whole, rows), (kept, calibration.shape[2]))
        lines = _crop_readout(self.samples.reshape(self.n_coils, len(self.mask), -1), rows)
        if (train := self.echo_train) is not None and train.navigators is not None:
            train = replace(train, navigators=_crop_readout(train.navigators, rows))
        return replace(
            self,
            echo_train=train,
            samples=lines.reshape(self.n_coils, -1),
            mask=self.mask[:rows],
            calibration=calibration,
            dwell=self.dwell and min(self.dwell * len(self.mask) / rows, LONGEST_DWELL),
        )

    def _summary(self) -> dict[str, Any]:
        return {
            "trajectory": "non-Cartesian" if self.mask is None else "EPI" if self.echo_train else "Cartesian",
            "grid": list(self.grid),
            "coils": self.n_coils,
            "samples": self.samples.shape[1],
            "acceleration": self.acceleration,
            "noise_scan": self.noise_scan is not None,
            "voxel_mm": self.voxel_size and list(self.voxel_size),
            "units": self.units,
        }

    def _to_tree(self) -> Tree:
        return {
            "kspace": {
                "samples": self.samples,
                "mask": None if self.mask is None else self.mask.astype(np.uint8),
                "trajectory": self.trajectory,
                "shots": self.shots,
                "line_order": self.line_order,
                "line_shots": self.line_shots,
                "dwell": self.dwell,
                "echo_train": self.echo_train and self.echo_train.to_tree(),
                "image_shape": self.image_shape,
                "noise_scan": self.noise_scan,
                "calibration": self.calibration,
                "voxel_size": self.voxel_size,
                "units": self.units,
            },
            **self._placement_tree(),
        }

    @classmethod
    def _fields_from_tree(cls, tree: Tree) -> dict[str, Any]:
        kspace = tree["kspace"]
        return {
            "samples": kspace["samples"],
            "mask": kspace["mask"] != 0 if "mask" in kspace else None,
            "units": kspace["units"],
            "echo_train": EchoTrain(**kspace["echo_train"]) if "echo_train" in kspace else None,
            **{name: kspace.get(name) for name in ("trajectory", "noise_scan", "calibration")},
            **{name: kspace.get(name) for name in ("shots", "line_order", "line_shots", "dwell")},
            **cls._placement_from_tree(tree),
            **{
                name: tuple(kspace[name].tolist()) for name in ("image_shape", "voxel_size") if name in kspace
            },
        }


def check_slice_size(n_coils: int, grid: tuple[int, ...]) -> None:
    """Refuse a slice with too many coils or grid points, before it is allocated."""
    if n_coils > MAX_COILS:
        raise InputError(
            f"k-space would have {n_coils} coils, over the limit of {MAX_COILS}; check which is the coil axis"
        )
    kind = "volume" if len(grid) == 3 else "slice"
    what = f"a {kind} of {n_coils} coils on a grid of {' × '.join(map(str, grid))}"
    check_bytes(what, 8 * n_coils * math.prod(grid), "check the sizes")


def listed(numbers: np.ndarray) -> str:
    """As in "32, 48 and 48"."""
    *others, last = (f"{number:.4g}" for number in numbers)
    return f"{', '.join(others)} and {last}"


def _crop_readout(lines: np.ndarray, rows: int) -> np.ndarray:
    """Shorten (coils, rows, lines) k-space by cropping its image along the rows."""
    return np.ascontiguousarray(to_kspace(centre_crop(to_image(lines, [1]), (rows, lines.shape[2])), [1]))
