"""The records of an ISMRMRD file: which are which, and where each one's samples belong."""

from collections.abc import Iterator

import h5py
import numpy as np

from scenes.errors import InputError

from ...mri.volume import BLOCK_BYTES
from ...runtime.limits import check_bytes
from ..hdf5 import child, reopener

NOISE, CALIBRATION, CALIBRATION_AND_IMAGING, REVERSED = (1 << (flag - 1) for flag in (19, 20, 21, 22))
NOT_IMAGE_DATA = sum(1 << (flag - 1) for flag in (23, 24, *range(26, 32)))
COMPRESSED = sum(1 << (flag - 1) for flag in range(53, 57))


class Readouts:
    """Every record's header, with its samples read on demand. Records are named by their index."""

    def __init__(self, dataset: h5py.Dataset) -> None:
        if dataset.ndim != 1 or not {"head", "traj", "data"} <= set(dataset.dtype.names or ()):
            raise InputError(f"{dataset.name} does not hold ISMRMRD records; convert the raw data again")
        check_bytes("the record headers", dataset.size * dataset.dtype.itemsize, "check that it is intact")
        self.open, self._group = reopener(dataset.file), dataset.parent.name.strip("/")
        # HDF5 loads a record's samples even to give its header alone, so these come in small batches.
        batches = [dataset[start : start + 256]["head"].copy() for start in range(0, dataset.size, 256)]
        self.heads = np.concatenate([np.zeros(0, dataset.dtype["head"]), *batches])
        self.counters = self.heads["idx"]
        if self.flagged(COMPRESSED).any():
            raise InputError(
                "compressed readouts are not supported; convert the raw data without compression"
            )

    def flagged(self, flags: int) -> np.ndarray:
        """Whether each record has any of the flags."""
        return self.heads["flags"] & np.uint64(flags) != 0

    def batches(self, chosen: np.ndarray) -> list[np.ndarray]:
        """Split records into groups that are cheap to hold at once."""
        heads = self.heads[chosen]
        size = (
            8 * int(heads["number_of_samples"].max(initial=1)) * int(heads["active_channels"].max(initial=1))
        )
        step = max(1, BLOCK_BYTES // size)
        return [chosen[start : start + step] for start in range(0, len(chosen), step)]

    def read(self, chosen: np.ndarray) -> Iterator[tuple[np.void, np.ndarray, np.ndarray]]:
        """Yield each record's header, (coils, n) samples and (n, dimensions) trajectory, less any discards.

        `chosen` must increase.
        """
        for batch in self.batches(chosen):
            with self.open() as file:
                records = child(child(file, self._group), "data")[batch]
                unpacked = [_unpack(record, index) for record, index in zip(records, batch, strict=True)]
            yield from unpacked

    def spans(self, chosen: np.ndarray, length: int) -> tuple[np.ndarray, np.ndarray]:
        """Where each Cartesian readout starts and stops, on a centred grid of `length`."""
        heads, backwards = self.heads[chosen], self.flagged(REVERSED)[chosen]
        count, centre, pre, post = (
            heads[name].astype(int)
            for name in ("number_of_samples", "center_sample", "discard_pre", "discard_post")
        )
        # Many writers leave the centre of a whole readout unset.
        centre = np.where((centre == 0) & (count == length), length // 2, centre)
        start = length // 2 - centre + np.where(backwards, post, pre)
        stop = start + count - pre - post
        if (bad := (start < 0) | (stop > length) | (stop <= start)).any():
            i = bad.argmax()
            raise InputError(
                f"record {chosen[i]} has {count[i]} samples centred on {centre[i]}, which do not fit the "
                f"encoded readout of {length}; correct the header"
            )
        return start, stop

    def average(self, chosen: np.ndarray, lines: np.ndarray, length: int) -> tuple[np.ndarray, np.ndarray]:
        """Put records on numbered `lines`. Return (coils, lines, length) means, and each point's count."""
        total = np.zeros((self.heads["active_channels"][chosen[0]], lines.max() + 1, length), np.complex64)
        counts = np.zeros(total.shape[1:], np.float32)
        places = zip(lines, *self.spans(chosen, length), self.read(chosen), strict=True)
        for line, start, stop, (head, samples, _) in places:
            total[:, line, start:stop] += samples[:, ::-1] if int(head["flags"]) & REVERSED else samples
            counts[line, start:stop] += 1
        return total / counts.clip(min=1), counts


def _unpack(record: np.void, index: int) -> tuple[np.void, np.ndarray, np.ndarray]:
    head = record["head"]
    coils, count, axes = (
        int(head[n]) for n in ("active_channels", "number_of_samples", "trajectory_dimensions")
    )
    values, points = np.asarray(record["data"], np.float32), record["traj"]
    if values.size != 2 * coils * count or points.size != axes * count or not np.isfinite(values).all():
        raise InputError(
            f"record {index} does not hold the {coils} × {count} finite samples that its header declares; "
            "convert the raw data again"
        )
    kept = slice(int(head["discard_pre"]), max(0, count - int(head["discard_post"])))
    return head, values.view(np.complex64).reshape(coils, count)[:, kept], points.reshape(count, axes)[kept]
