"""Writing ISMRMRD raw data."""

from collections.abc import Iterator
from typing import Any

import h5py
import numpy as np

from scenes.errors import InputError, PathLike

from ...mri.acquisition import MRIAcquisition, Scan
from ..hdf5 import create_hdf5
from .header import describe, format_header
from .readouts import CALIBRATION, NOISE

FIRST_IN_SLICE, LAST_IN_SLICE = 1 << 6, 1 << 7
LONGEST_RECORD = 4096  # samples of a trajectory or a noise scan; the format's counts have 16 bits

Record = tuple[np.ndarray, dict[str, Any]]  # (coils, n) samples, and the fields that differ from zero


def write_ismrmrd(scan: Scan, path: PathLike, *, overwrite: bool) -> None:
    """Write lines as 2-D readouts, and scattered points as a 3-D scan whose readout has one sample."""
    try:
        from ismrmrd.hdf5 import acquisition_dtype
    except ImportError:
        raise InputError("writing ISMRMRD needs the ismrmrd package; install simcam[ismrmrd]") from None

    first = scan.part(0)
    volume = first.mask is not None and not _has_readouts(first.mask)
    with create_hdf5(path, overwrite=overwrite) as file:
        group = file.create_group("dataset")
        xml = format_header(describe(first, volume=volume), first.n_coils, scan.n_parts)
        group.create_dataset("xml", data=[xml], dtype=h5py.string_dtype("ascii"))
        data = group.create_dataset("data", (0,), acquisition_dtype, maxshape=(None,), chunks=(64,))
        if first.noise_scan is not None:
            _append(
                data, [(first.noise_scan[:, piece], {"flags": NOISE}) for piece in _pieces(first.noise_scan)]
            )
        for index in range(scan.n_parts):
            records = list(_records(scan.part(index), volume))
            for (_, fields), flag in ((records[0], FIRST_IN_SLICE), (records[-1], LAST_IN_SLICE)):
                fields["flags"] = fields.get("flags", 0) | flag
            _append(data, [(samples, fields | {"slice": index}) for samples, fields in records])


def _has_readouts(mask: np.ndarray) -> bool:
    """Whether every sampled column is one and the same unbroken run through the centre."""
    rows = np.asarray(mask.any(axis=1))
    run = np.flatnonzero(rows)
    whole = (mask == np.outer(rows, mask.any(axis=0))).all() and np.ptp(run) + 1 == len(run)
    return bool(whole and rows[len(rows) // 2])


def _pieces(samples: np.ndarray) -> list[slice]:
    return [slice(start, start + LONGEST_RECORD) for start in range(0, samples.shape[1], LONGEST_RECORD)]


def _records(scan: MRIAcquisition, volume: bool) -> Iterator[Record]:
    if scan.mask is None:
        for step, piece in enumerate(_pieces(scan.samples)):
            yield scan.samples[:, piece], {"traj": scan.positions()[piece], "kspace_encode_step_1": step}
    elif volume and scan.calibration is None:
        for samples, (row, col) in zip(scan.samples.T, np.argwhere(scan.mask), strict=True):
            yield samples[:, None], {"kspace_encode_step_1": row, "kspace_encode_step_2": col}
    elif not volume and _has_readouts(scan.mask):
        rows, cols = (np.flatnonzero(scan.mask.any(axis=axis)) for axis in (1, 0))
        if scan.calibration is not None:
            _, tall, wide = scan.calibration.shape
            steps = np.arange(wide) - wide // 2 + scan.grid[1] // 2
            yield from _lines(scan.calibration, steps, tall // 2, CALIBRATION)
        yield from _lines(
            scan.samples.reshape(-1, len(rows), len(cols)), cols, scan.grid[0] // 2 - rows[0], 0
        )
    else:
        raise InputError(
            "ISMRMRD cannot hold scattered points beside whole lines; keep this scan in our format"
        )


def _lines(kspace: np.ndarray, steps: np.ndarray, centre: int, flags: int) -> Iterator[Record]:
    for samples, step in zip(np.moveaxis(kspace, 2, 0), steps, strict=True):
        yield samples, {"kspace_encode_step_1": step, "center_sample": centre, "flags": flags}


def _append(dataset: h5py.Dataset, records: list[Record]) -> None:
    table, start = np.zeros(len(records), dataset.dtype), len(dataset)
    heads = table["head"]
    heads["version"], heads["scan_counter"] = 1, start + np.arange(len(records))
    heads["active_channels"] = heads["available_channels"] = len(records[0][0])
    heads["read_dir"], heads["phase_dir"], heads["slice_dir"] = np.eye(3)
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
