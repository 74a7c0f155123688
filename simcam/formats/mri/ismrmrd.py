"""Reading ISMRMRD raw data, with h5py alone."""

from contextlib import AbstractContextManager
from pathlib import Path

import h5py
import numpy as np

from scenes.errors import InputError, check_name

from ...runtime.limits import check_bytes
from ..hdf5 import child, naming_hdf5, reopener
from ..hdf5_arrays import raw_groups
from .echo_planar import with_stated_oversampling
from .header import read_header
from .noise_records import Measurement
from .readouts import CALIBRATION, COUNTERS, HEAD, Readouts, Record, measure_power

COMPRESSED = sum(1 << (flag - 1) for flag in range(53, 57))
# Our name for each field of a record's header, and ISMRMRD's.
FIELDS = {
    "flags": "flags",
    "coils": "active_channels",
    "samples": "number_of_samples",
    "discard_pre": "discard_pre",
    "discard_post": "discard_post",
    "dimensions": "trajectory_dimensions",
    "space": "encoding_space_ref",
    "centre_sample": "center_sample",
    "dwell": "sample_time_us",
    "clock": "acquisition_time_stamp",
    "position": "position",
}
INDICES = {"line": "kspace_encode_step_1", "partition": "kspace_encode_step_2"}
DIRECTIONS = ("read_dir", "phase_dir", "slice_dir")
BATCH = 256  # records; HDF5 loads a record's samples even to give its header alone


class IsmrmrdReadouts(Readouts):
    """The records of one group."""

    def __init__(self, dataset: h5py.Dataset) -> None:
        if dataset.ndim != 1 or not {"head", "traj", "data"} <= set(dataset.dtype.names or ()):
            raise InputError(f"{dataset.name} does not hold ISMRMRD records; convert the raw data again")
        check_bytes("the record headers", dataset.size * dataset.dtype.itemsize, "check that it is intact")
        self._open, self._group = reopener(dataset.file), dataset.parent.name.strip("/")
        self._path = Path(dataset.file.filename).absolute()
        batches = (_heads(dataset[start : start + BATCH]) for start in range(0, dataset.size, BATCH))
        self.heads = np.concatenate([np.zeros(0, HEAD), *batches])
        if self.flagged(COMPRESSED).any():
            raise InputError(
                "compressed readouts are not supported; convert the raw data without compression"
            )

    def naming(self) -> AbstractContextManager:
        return naming_hdf5(self._path)

    def load(self, batch: np.ndarray) -> list[Record]:
        with self._open() as file:
            records = child(child(file, self._group), "data")[batch]
            return [_unpack(record, index) for record, index in zip(records, batch, strict=True)]


def _heads(records: np.ndarray) -> np.ndarray:
    stored, heads = records["head"], np.zeros(len(records), HEAD)
    for ours, theirs in FIELDS.items():
        heads[ours] = stored[theirs]
    for name in ("average", *INDICES, *COUNTERS):
        heads[name] = stored["idx"][INDICES.get(name, name)]
    # Siemens's converter keeps the scanner's own centre of k-space in these two.
    heads["centre_line"], heads["centre_partition"] = stored["idx"]["user"][:, 5:7].T
    heads["since_trigger"] = stored["physiology_time_stamp"][:, 0]
    heads["directions"] = np.stack([stored[name] for name in DIRECTIONS], axis=1)
    for head, values in zip(heads, records["data"], strict=True):
        if values.size == 2 * int(head["coils"]) * int(head["samples"]):
            measure_power(
                head,
                np.asarray(values, np.float32).view(np.complex64).reshape(head["coils"], head["samples"]),
            )
    return heads


def _unpack(record: np.void, index: int) -> Record:
    coils, count, axes = (int(record["head"][FIELDS[name]]) for name in ("coils", "samples", "dimensions"))
    values, points = np.asarray(record["data"], np.float32), record["traj"]
    if values.size != 2 * coils * count or points.size != axes * count:
        raise InputError(
            f"record {index} does not hold the {coils} × {count} samples that its header declares; "
            "convert the raw data again"
        )
    return values.view(np.complex64).reshape(coils, count), points.reshape(count, axes)


def ismrmrd_measurements(file: h5py.File, wanted: str | None = None) -> dict[str, Measurement]:
    """Each group's readouts and header. If one is `wanted`, others that we refuse are passed over."""
    found = {}
    for name in raw_groups(file):
        try:
            found[name] = _measurement(file[name])
        except InputError:
            if wanted in (None, name):
                raise
    return found


def _measurement(group: h5py.Group) -> Measurement:
    readouts = IsmrmrdReadouts(child(group, "data"))
    usable, spaces = readouts.has_image(), readouts.heads["space"]
    imaging = (
        np.unique(spaces[usable & ~readouts.flagged(CALIBRATION)]).tolist() or spaces[usable][:1].tolist()
    )
    if len(imaging) > 1:
        raise InputError(f"several encoding spaces ({imaging}) in one scan are not supported; split it")
    header = read_header(child(group, "xml"), *imaging)
    header = with_stated_oversampling(header, readouts.heads[usable & np.isin(spaces, imaging)])
    for space in set(spaces[usable].tolist()) - set(imaging):
        wide = read_header(child(group, "xml"), space).encoded.field_of_view
        if not np.allclose(wide[:2], header.encoded.field_of_view[:2], rtol=0.01):
            raise InputError(
                "a calibration scan with another field of view than the image's is not supported; remove it"
            )
    return readouts, header


def choose_scan(measurements: dict[str, Measurement], variable: str | None) -> str:
    """Name the group to read: the one asked for, or else the only one that is not noise or an adjustment."""
    if variable is not None:
        check_name("scan", variable, measurements)
        return variable
    with_images = [name for name, (readouts, _) in measurements.items() if readouts.has_image().any()]
    scans = [name for name in with_images if not measurements[name][1].is_adjustment] or with_images
    if len(scans) > 1:
        raise InputError(f"there are several scans ({', '.join(scans)}); import one with --variable")
    return (scans or list(measurements))[-1]
