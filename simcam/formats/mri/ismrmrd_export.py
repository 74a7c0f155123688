"""Writing ISMRMRD raw data."""

import math
import warnings
from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from typing import Any

import h5py
import numpy as np

from scenes.errors import InputError, PathLike

from ...acquisition import Coordinate
from ...mri.acquisition import MRIAcquisition, Scan
from ...mri.echo_train import EchoTrain
from ..hdf5 import create_hdf5
from .header import Own, describe, format_header
from .ismrmrd import DIRECTIONS
from .readouts import CALIBRATION, COUNTERS, NOISE, PHASE_CORRECTION, REVERSED

FIRST_IN_SLICE, LAST_IN_SLICE = 1 << 6, 1 << 7
LONGEST_RECORD = 4096  # samples of a trajectory or a noise scan; the format's counts have 16 bits
SECONDS = {"s": 1.0, "ms": 0.001}

Record = tuple[np.ndarray, dict[str, Any]]  # (coils, n) samples, and the fields that differ from zero


def write_ismrmrd(scan: Scan, path: PathLike, *, overwrite: bool) -> None:
    """Write lines as 2-D readouts, and scattered points as a 3-D scan whose readout has one sample."""
    acquisition_dtype, first = _record_type(), scan.part(0)
    volume = first.mask is not None and not _has_readouts(first.mask)
    counters = _counters(scan.axes)
    counts = dict(zip(counters, scan.axes.values(), strict=True))
    in_shots = all(_shot_length(scan.part(index)) for index in range(scan.n_parts if first.shots else 1))
    header = describe(first, volume=volume, thickness=scan.geometry.voxel[0] if scan.geometry else None)
    header = replace(
        header,
        own=Own(counters, _in_unit(scan.coordinates.get("time"), 1), in_shots),
        echo_times=_in_unit(scan.coordinates.get("echo"), 0.001),
        echo_spacing=_echo_spacing(first),
    )
    with create_hdf5(path, overwrite=overwrite) as file:
        group = file.create_group("dataset")
        xml = format_header(header, first.n_coils, counts)
        group.create_dataset("xml", data=[xml], dtype=h5py.string_dtype("ascii"))
        data = group.create_dataset("data", (0,), acquisition_dtype, maxshape=(None,), chunks=(64,))
        timing = {"sample_time_us": 1e6 * (first.dwell or 0)}
        if (noise := first.noise_scan) is not None:
            _append(data, [(noise[:, piece], {"flags": NOISE} | timing) for piece in _pieces(noise)])
        for index in range(scan.n_parts):
            records = list(_records(scan.part(index), volume))
            for (_, fields), flag in ((records[0], FIRST_IN_SLICE), (records[-1], LAST_IN_SLICE)):
                fields["flags"] = fields.get("flags", 0) | flag
            place = (
                dict(zip(counts, np.unravel_index(index, list(counts.values())), strict=True))
                if counts
                else {}
            )
            place |= _orientation(scan, index, volume)
            _append(data, [(samples, fields | place | timing) for samples, fields in records])


@cache
def _record_type() -> np.dtype:
    try:
        with warnings.catch_warnings():  # importing it puts a filter in front of the user's own
            from ismrmrd.hdf5 import acquisition_dtype
    except ImportError:
        raise InputError("writing ISMRMRD needs the ismrmrd package; install simcam[ismrmrd]") from None
    return acquisition_dtype


def _counters(axes: dict[str, int]) -> dict[str, str]:
    """Choose a counter for each axis: the one that means the same, or else a spare one."""
    meant = {"time": "phase" if "repetition" in axes else "repetition", "echo": "contrast"}
    meant |= {name: name for name in COUNTERS} | ({} if "slice" in axes else {"plane": "slice"})
    spare = [
        counter
        for counter in ("set", "phase", "repetition", "contrast")
        if counter not in map(meant.get, axes)
    ]
    if len(axes.keys() - meant.keys()) > len(spare):
        raise InputError(f"ISMRMRD has no counters for all of {', '.join(axes)}; export this scan as cfl")
    return {meant.get(name) or spare.pop(0): name for name in axes}


def _in_unit(coordinate: Coordinate | None, seconds: float) -> tuple[float, ...]:
    """Times as multiples of `seconds`; none unless they are in a unit of time."""
    if coordinate is None or coordinate.unit not in SECONDS:
        return ()
    return tuple(float(value) * (SECONDS[coordinate.unit] / seconds) for value in coordinate.values)


def _orientation(scan: Scan, index: int, volume: bool) -> dict[str, Any]:
    """A record's position and directions. They stay zero where unknown, so as to claim nothing."""
    # A stack of 3-D slabs has a position for each plane, but its slice counter only one for each slab.
    if scan.geometry is None or {"slice", "plane"} <= scan.axes.keys():
        return {}
    depth = math.prod(scan.shape[:-2])
    place = scan.geometry.places(scan._image_axes)[index * depth + depth // 2]
    directions = scan.geometry.directions[place][[0, 1, 2] if volume or depth > 1 else [1, 2, 0]]
    return {"position": scan.geometry.centres[place], **dict(zip(DIRECTIONS, directions, strict=True))}


def _echo_spacing(scan: MRIAcquisition) -> float:
    """Seconds from line to line within a shot of an echo-planar scan, or 0 if that is unknown."""
    if scan.echo_train is None or scan.echo_train.times is None or scan.line_order is None:
        return 0.0
    return float(np.median(np.abs(np.diff(scan.echo_train.times[scan.line_order]))))


def _shot_length(scan: MRIAcquisition) -> int | None:
    """The samples of one shot, if there are shots and the format's 16 bits can count them."""
    if scan.shots is None or max(scan.shots, scan.samples.shape[1] // scan.shots) > 65535:
        return None
    return scan.samples.shape[1] // scan.shots


def _has_readouts(mask: np.ndarray) -> bool:
    """Whether every sampled column is one and the same unbroken run through the centre."""
    rows = np.asarray(mask.any(axis=1))
    run = np.flatnonzero(rows)
    whole = (mask == np.outer(rows, mask.any(axis=0))).all() and np.ptp(run) + 1 == len(run)
    return bool(whole and rows[len(rows) // 2])


def _pieces(samples: np.ndarray, length: int = LONGEST_RECORD) -> list[slice]:
    return [slice(start, start + length) for start in range(0, samples.shape[1], length)]


def _records(scan: MRIAcquisition, volume: bool) -> Iterator[Record]:
    if scan.mask is None:
        for step, piece in enumerate(_pieces(scan.samples, _shot_length(scan) or LONGEST_RECORD)):
            yield scan.samples[:, piece], {"traj": scan.positions()[piece], "kspace_encode_step_1": step}
    elif volume and scan.calibration is None:
        for samples, (row, col) in zip(scan.samples.T, np.argwhere(scan.mask), strict=True):
            yield samples[:, None], {"kspace_encode_step_1": row, "kspace_encode_step_2": col}
    elif not volume and _has_readouts(scan.mask):
        rows, cols = (np.flatnonzero(scan.mask.any(axis=axis)) for axis in (1, 0))
        train = scan.echo_train or EchoTrain(np.ones(scan.grid[1]))
        if scan.calibration is not None:
            _, tall, wide = scan.calibration.shape
            steps = np.arange(wide) - wide // 2 + scan.grid[1] // 2
            yield from _lines(scan.calibration, steps, tall // 2, CALIBRATION, train.calibration_directions)
        if train.navigators is not None:
            middle = np.array(scan.grid) // 2
            yield from _lines(
                train.navigators, middle[[1, 1]], middle[0], PHASE_CORRECTION, np.array([1, -1])
            )
        order = np.arange(len(cols))
        if scan.line_order is not None and np.array_equal(np.sort(scan.line_order), cols):
            order = np.searchsorted(cols, scan.line_order)
        lines = scan.samples.reshape(-1, len(rows), len(cols))
        yield from _lines(
            lines[..., order], cols[order], scan.grid[0] // 2 - rows[0], 0, train.directions[cols[order]]
        )
    else:
        raise InputError(
            "ISMRMRD cannot hold scattered points beside whole lines; keep this scan in our format"
        )


def _lines(
    kspace: np.ndarray, steps: np.ndarray, centre: int, flags: int, directions: np.ndarray | None
) -> Iterator[Record]:
    backwards = np.zeros(len(steps), bool) if directions is None else directions < 0
    for samples, step, turned in zip(np.moveaxis(kspace, 2, 0), steps, backwards.tolist(), strict=True):
        fields = {"kspace_encode_step_1": step, "center_sample": centre, "flags": flags | REVERSED * turned}
        yield samples[:, ::-1] if turned else samples, fields


def _append(dataset: h5py.Dataset, records: list[Record]) -> None:
    table, start = np.zeros(len(records), dataset.dtype), len(dataset)
    heads = table["head"]
    heads["version"], heads["scan_counter"] = 1, start + np.arange(len(records))
    heads["active_channels"] = heads["available_channels"] = len(records[0][0])
    columns = {name: heads[name] for name in heads.dtype.names or ()}
    columns |= {name: heads["idx"][name] for name in heads["idx"].dtype.names or ()}
    for i, (samples, fields) in enumerate(records):
        points = fields.pop("traj", np.zeros((0, 0)))
        table["data"][i] = np.ascontiguousarray(samples, np.complex64).view(np.float32).ravel()
        table["traj"][i] = points.astype(np.float32).ravel()
        sizes = {"number_of_samples": samples.shape[1], "trajectory_dimensions": points.shape[1]}
        for name, value in (fields | sizes).items():
            columns[name][i] = value
    dataset.resize((start + len(table),))
    dataset[start:] = table
