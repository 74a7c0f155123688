"""Reading ISMRMRD raw data, with h5py alone."""

import threading
from functools import lru_cache
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import ArrayLike

from scenes.errors import InputError

from ...mri.acquisition import MRIAcquisition, Scan, check_slice_size
from ...mri.sampling import centre_crop
from ...mri.stack import as_scan
from ...mri.trajectories import in_cycles_per_fov
from ...mri.volume import BLOCK_BYTES, Decoupled
from ..hdf5 import child
from .header import read_header
from .readouts import CALIBRATION, CALIBRATION_AND_IMAGING, NOISE, NOT_IMAGE_DATA, Readouts

COUNTERS = ("repetition", "set", "phase", "contrast", "slice")  # the last varies fastest in a stack
CENTRE_LINES = 24
ENOUGH_CENTRE = 8  # lines; an image with fewer borrows its calibration from other repetitions
MOST_NOISE_RECORDS = 256


def raw_groups(file: h5py.File) -> list[str]:
    """Name the groups that hold ISMRMRD raw data."""
    nodes = {name: child(file, name) for name in file}
    return [
        name for name, node in nodes.items() if isinstance(node, h5py.Group) and {"xml", "data"} <= set(node)
    ]


def read_ismrmrd(group: h5py.Group, trajectory_units: str | None = None) -> Scan:
    """Return the scan in a group. Its slices are read when they are needed."""
    source = _Source(group, trajectory_units)
    settings = {"source": Path(group.file.filename).name, "format": "ismrmrd", "counters": source.extents}
    return as_scan(source.slice, len(source.images) * source.depth, settings=settings)


class _Source:
    """A file's records, sorted into images: one for each combination of the counters."""

    def __init__(self, group: h5py.Group, units: str | None) -> None:
        self.readouts = readouts = Readouts(child(group, "data"))
        self.usable = ~readouts.flagged(NOISE | NOT_IMAGE_DATA)
        self.header = header = read_header(
            child(group, "xml"), self._only("encoding_space_ref", "encoding spaces")
        )
        self.n_coils = self._only("active_channels", "numbers of coils")
        self.cartesian, self.is_volume = header.trajectory == "cartesian", header.encoded.matrix[2] > 1
        self.units = units or header.trajectory_units
        self._refuse_unsupported(units)
        self.grid, self.shape = header.sizes()
        self.depth = self.shape[0] if self.is_volume else 1
        check_slice_size(self.n_coils, tuple(self.grid[1:] if self.is_volume else self.grid[:2]))

        only = readouts.flagged(CALIBRATION) & ~readouts.flagged(CALIBRATION_AND_IMAGING)
        self.separate = only & self.usable & header.separate_calibration
        if self.is_volume and self.separate.any():
            raise InputError(
                "3-D data with a separate calibration scan are not supported; use embedded lines"
            )
        self.images, slice_gap = self._sort(np.flatnonzero(self.usable & ~self.separate))
        self.voxel = header.voxel(self.grid)
        if self.voxel and not self.is_volume:
            self.voxel = [slice_gap or self.voxel[2], *self.voxel[:2]]
        self.noise = self._noise_scan()
        self._lock, self._volume = threading.Lock(), lru_cache(maxsize=2)(self._decouple)

    def _only(self, name: str, what: str) -> int:
        values = np.unique(self.readouts.heads[name][self.usable])
        if not values.size:
            raise InputError("there is no image data, only noise or other records; pass the imaging scan")
        if values.size > 1:
            raise InputError(f"several {what} ({values.tolist()}) in one file are not supported; split it")
        return int(values[0])

    def _refuse_unsupported(self, units: str | None) -> None:
        if self.header.trajectory == "epi":
            raise InputError("echo-planar (EPI) data are not supported; regrid and phase-correct them first")
        if self.cartesian:
            if units is not None:
                raise InputError("these data are Cartesian; leave out --trajectory-units")
        elif self.is_volume:
            raise InputError("3-D non-Cartesian data are not supported; split them into 2-D slices first")
        elif (self.readouts.heads["trajectory_dimensions"][self.usable] < 2).any():
            raise InputError(
                f"the {self.header.trajectory} records store no 2-D trajectory; add it to the file"
            )

    def _sort(self, chosen: np.ndarray) -> tuple[list[np.ndarray], float]:
        """Group records into images, with slices in spatial order. Also return the distance between those."""
        if not chosen.size:
            raise InputError("there is no image data, only calibration lines; pass the imaging scan")
        heads = self.readouts.heads[chosen]
        keys = np.stack([heads["idx"][name] for name in COUNTERS], axis=1).astype(int)
        extents = {name: len(np.unique(column)) for name, column in zip(COUNTERS, keys.T, strict=True)}
        self.extents = {name: count for name, count in extents.items() if count > 1}
        _, first, slices = np.unique(keys[:, -1], return_index=True, return_inverse=True)
        with np.errstate(invalid="ignore"):
            heights = heads["position"][first].astype(float) @ heads["slice_dir"][0].astype(float)
            gaps = np.diff(np.sort(heights))
        located = gaps.size > 0 and bool(np.isfinite(gaps).all() and (gaps > 0).all())
        if located:
            keys[:, -1] = heights.argsort().argsort()[slices]
        image = np.unique(keys, axis=0, return_inverse=True)[1].ravel()
        images = np.split(chosen[image.argsort(kind="stable")], np.bincount(image).cumsum()[:-1])
        return images, float(np.median(gaps)) if located else 0.0

    def _noise_scan(self) -> np.ndarray | None:
        """Noise is recorded at its own bandwidth, so scale it to that of the image data."""
        chosen = np.flatnonzero(self.readouts.flagged(NOISE))[:MOST_NOISE_RECORDS]
        dwell, pieces = float(self.readouts.heads["sample_time_us"][self.images[0][0]]), []
        for head, samples, _ in self.readouts.read(chosen):
            if len(samples) != self.n_coils:
                raise InputError(f"the noise scan has {len(samples)} coils, not {self.n_coils}; remove it")
            ratio = float(head["sample_time_us"]) / dwell if dwell > 0 else 1.0
            pieces.append(
                samples * ((ratio if 1e-6 < ratio < 1e6 else 1.0) / self.header.noise_bandwidth) ** 0.5
            )
        return np.concatenate(pieces, axis=1) if pieces else None

    def slice(self, index: int) -> MRIAcquisition:
        with self.readouts.open():  # so that any error names the file
            return self._slice(index)

    def _slice(self, index: int) -> MRIAcquisition:
        image, position = divmod(index, self.depth)
        if self.is_volume:
            with self._lock:
                decoupled, mask, variance = self._volume(image)
            fields: dict[str, Any] = {"samples": decoupled.read(position), "mask": mask}
        elif self.cartesian:
            kspace, counts = self._on_grid(self.images[image])
            mask = counts > 0
            variance = float((1 / counts[mask]).mean())
            fields = {"samples": kspace[:, mask], "mask": mask, "calibration": self._calibration(image, mask)}
        else:
            fields, variance = self._on_trajectory(self.images[image]), 1.0
        rows, cols = self.shape[1:] if self.is_volume else self.shape[:2]
        return MRIAcquisition(
            **fields,
            image_shape=(rows, cols),
            noise_scan=None if self.noise is None else self.noise * variance**0.5,  # averaging lowers it
            voxel_size=None if self.voxel is None else tuple(self.voxel),
        )

    def _steps(self, chosen: np.ndarray, axis: int) -> np.ndarray:
        """The records' places along phase axis 1 or 2 of the grid."""
        steps = self.readouts.counters[f"kspace_encode_step_{axis}"][chosen].astype(int)
        side = self.grid[axis]
        places = steps - self.header.limits[axis - 1][2] + side // 2
        if (outside := (places < 0) | (places >= side)).any():
            raise InputError(
                f"record {chosen[outside][0]} has phase step {steps[outside][0]}, outside the matrix of "
                f"{side}; correct encodingLimits in the header"
            )
        return places

    def _on_grid(self, chosen: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return (coils, readout, phase) k-space and the number of times that each point was measured."""
        if np.ptp(self.readouts.counters["kspace_encode_step_2"][chosen]):
            raise InputError("the records have several partitions but the header has one; correct the header")
        means, counts = self.readouts.average(chosen, self._steps(chosen, 1), self.grid[0])
        after = (0, self.grid[1] - len(counts))
        return np.pad(means, ((0, 0), after, (0, 0))).swapaxes(1, 2), np.pad(counts, (after, (0, 0))).T

    def _calibration(self, image: int, mask: np.ndarray) -> np.ndarray | None:
        """The centre of a separate scan, or of all repetitions where this one's is not full."""
        counters, first = self.readouts.counters, self.images[image][0]
        same = self.usable & (counters["slice"] == counters["slice"][first])
        own = _centred_run(mask.any(axis=0))
        if (same & self.separate).any():
            same, own = same & self.separate, 0
        elif own >= min(ENOUGH_CENTRE, mask.shape[1]):
            return None
        if (alike := same & (counters["contrast"] == counters["contrast"][first])).any():
            same = alike
        chosen = np.flatnonzero(same)
        # Each line is taken once, as averaging would make the noise seem lower than the image's.
        steps, once = np.unique(self._steps(chosen, 1), return_index=True)
        chosen = np.sort(chosen[once[np.abs(steps - self.grid[1] // 2) <= CENTRE_LINES // 2]])
        if not chosen.size:
            return None
        kspace, counts = self._on_grid(chosen)
        cols = _centred_run(counts.any(axis=0))
        rows = _centred_run(centre_crop(counts, (cols,)).all(axis=1))
        return centre_crop(kspace, (rows, cols)).copy() if cols > own and rows else None

    def _decouple(self, image: int) -> tuple[Decoupled, np.ndarray, float]:
        chosen, (length, rows, cols) = self.images[image], self.grid
        places = self._steps(chosen, 1) * cols + self._steps(chosen, 2)
        places, lines, counts = np.unique(places, return_inverse=True, return_counts=True)
        mask = np.zeros((rows, cols), bool)
        mask.flat[places] = True
        step = max(1, BLOCK_BYTES // (8 * self.n_coils * length))
        members = (lines // step == block for block in range(-(-len(places) // step)))
        blocks = (self.readouts.average(chosen[these], lines[these] % step, length)[0] for these in members)
        return Decoupled(blocks, self.depth), mask, float((1 / counts).mean())

    def _on_trajectory(self, chosen: np.ndarray) -> dict[str, np.ndarray]:
        _, samples, points = zip(*self.readouts.read(chosen), strict=True)
        # A third coordinate of a 2-D scan is a density weight or a constant.
        trajectory = in_cycles_per_fov(
            np.concatenate([each[:, :2] for each in points]), self.units, self.shape[:2]
        )
        return {"samples": np.concatenate(samples, axis=1), "trajectory": trajectory}


def _centred_run(flags: ArrayLike) -> int:
    """The width of the widest centred block that is all true."""
    sampled = np.asarray(flags)
    side = len(sampled)
    return next((width for width in range(side) if not centre_crop(sampled, (width + 1,)).all()), side)
