"""A scanner's readouts, from any kind of file: a table of their headers, and their samples on demand."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import AbstractContextManager, nullcontext

import numpy as np

from scenes.errors import InputError

from ...mri.volume import BLOCK_BYTES

# The flags are ISMRMRD's, which numbers them from 1.
NOISE, CALIBRATION, CALIBRATION_AND_IMAGING, REVERSED = (1 << (n - 1) for n in range(19, 23))
NAVIGATOR, PHASE_CORRECTION = (1 << (n - 1) for n in (23, 24))
NOT_IMAGE_DATA = sum(1 << (flag - 1) for flag in (23, 24, *range(26, 32)))
COUNTERS = ("repetition", "set", "phase", "contrast", "slice")  # the last varies fastest in a stack
HEAD = np.dtype(
    [
        ("flags", "u8"),
        *(
            (name, "i4")
            for name in ("coils", "samples", "discard_pre", "discard_post", "dimensions", "space")
        ),
        *((name, "i4") for name in ("line", "partition", "average", *COUNTERS)),
        *((name, "i4") for name in ("centre_sample", "centre_line", "centre_partition")),
        ("dwell", "f4"),  # microseconds
        ("clock", "f8"),  # ticks since any fixed moment
        ("since_trigger", "f8"),  # ticks
        ("since_excitation", "f8"),  # seconds until the middle of the readout, or 0 if unknown
        ("position", "f4", 3),
        ("directions", "f4", (3, 3)),  # of the readout, the phase steps and the slice
        # What the samples themselves show, to check the headers against. Powers are means over the coils.
        ("mean_power", "f8"),
        ("peak_power", "f8"),
        ("peak_sample", "i4"),
    ]
)

Record = tuple[np.ndarray, np.ndarray]  # (coils, n) samples and their (n, dimensions) trajectory


class Readouts(ABC):
    """`heads` has a HEAD for each record, in the order of acquisition. Its index names a record."""

    heads: np.ndarray

    @abstractmethod
    def load(self, batch: np.ndarray) -> list[Record]:
        """Return some records as they are stored."""

    def naming(self) -> AbstractContextManager:
        """A block in which any error comes to name the file."""
        return nullcontext()

    def flagged(self, flags: int) -> np.ndarray:
        """Whether each record has any of the flags."""
        return self.heads["flags"] & np.uint64(flags) != 0

    def has_image(self) -> np.ndarray:
        """Whether each record holds image or calibration data."""
        return ~self.flagged(NOISE | NOT_IMAGE_DATA)

    def read(self, chosen: np.ndarray) -> Iterator[Record]:
        """Yield records less any discarded samples, a few at a time. `chosen` must increase."""
        heads = self.heads[chosen]
        size = 8 * int(heads["samples"].max(initial=1)) * int(heads["coils"].max(initial=1))
        step = max(1, BLOCK_BYTES // size)
        for start in range(0, len(chosen), step):
            batch = chosen[start : start + step]
            for index, (samples, points) in zip(batch, self.load(batch), strict=True):
                if not np.isfinite(samples).all():
                    raise InputError(
                        f"record {index} holds NaN or infinite samples; export the raw data again"
                    )
                yield samples[:, kept(self.heads[index])], points[kept(self.heads[index])]


def kept(head: np.void) -> slice:
    """The samples of a record that are not discarded."""
    return slice(int(head["discard_pre"]), max(0, int(head["samples"]) - int(head["discard_post"])))


def measure_power(head: np.void, samples: np.ndarray) -> None:
    """Enter in a record's head how strong its (coils, n) samples are, and where they peak."""
    with np.errstate(invalid="ignore", over="ignore"):
        power = np.square(np.abs(samples[:, kept(head)]), dtype=float).sum(axis=0) / max(len(samples), 1)
    if power.size and np.isfinite(total := power.sum()):
        head["mean_power"], head["peak_power"] = total / power.size, power.max()
        head["peak_sample"] = power.argmax() + head["discard_pre"]
