"""Recording readings as they arrive, in a file that is valid at every moment."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from scenes.errors import InputError, PathLike, check_integer, check_number, finite_array

from ..atomic import atomic_write, check_not_input, check_output
from ..hdf5 import check_hdf5_name, edit_hdf5
from ..loading import load
from .lab_run import displayed, from_readings
from .pattern_sources import open_patterns, pattern_files

READING = np.dtype("<f8")
MAX_CHANNELS = 4096


class ReadingsWriter:
    """Append readings to an acquisition file, which opens at any time with those that have arrived.

    The file is laid out in full with NaN for every reading. Appending then overwrites plain bytes and
    never touches HDF5's own structures, so a kill cannot damage it. `patterns` and the `details`
    (complementary, gain, frame_rate and so on) are those of `from_readings`.
    """

    def __init__(
        self,
        path: PathLike,
        patterns: ArrayLike | PathLike,
        *,
        channels: int = 1,
        overwrite: bool = False,
        **details: Any,
    ) -> None:
        check_integer("channels", channels, 1, MAX_CHANNELS)
        check_hdf5_name(path)
        check_not_input(path, *pattern_files(patterns))
        self._path, self._channels, self._count = check_output(path, overwrite=overwrite), channels, 0
        if (saturation := details.pop("saturation", None)) is not None:
            check_number("saturation", saturation, 0, above=True)
        source = open_patterns(patterns)
        pairing = (details.get(name, False) for name in ("complementary", "differential"))
        self.n_frames = len(displayed(source, *pairing))
        shape = (self.n_frames, channels) if channels > 1 else (self.n_frames,)
        blank = from_readings(np.zeros(self.n_frames), source, **details)
        with atomic_write(path, overwrite=overwrite) as partial:
            replace(blank, readings=np.zeros(shape)).save(partial)
            self._start = _lay_out_log(partial, shape, saturation)
        self._file = self._path.open("r+b")

    def append(self, readings: ArrayLike) -> None:
        """Add one frame's reading or several frames'; with channels, (channels,) or (frames, channels)."""
        values = finite_array("the appended readings", readings).astype(READING)
        if self._file.closed:
            raise InputError(f"{self._path} is already closed; append inside the with block")
        if values.shape[-1:] != (self._channels,) and (self._channels > 1 or values.ndim > 1):
            raise InputError(f"each frame needs {self._channels} channel(s), not shape {values.shape}")
        count = self._count + values.size // self._channels
        if count > self.n_frames:
            raise InputError(f"that makes {count} readings for {self.n_frames} frames; append one a frame")
        self._file.seek(self._start + self._count * self._channels * READING.itemsize)
        self._file.write(values.tobytes())
        self._file.flush()
        self._count = count

    def flush(self) -> None:
        """Wait for the disk. Appended readings survive a kill without this, but not a power cut."""
        os.fsync(self._file.fileno())

    def close(self) -> None:
        """End the run. A complete one is written again with checksums; one cut short stays as it is."""
        if not self._file.closed:
            with self._file:
                self.flush()
            if self._count == self.n_frames:
                load(self._path).save(self._path, overwrite=True)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def _lay_out_log(path: Path, shape: tuple[int, ...], saturation: float | None) -> int:
    """Swap the readings for a contiguous block of NaN, and return where it starts in the file."""
    # Aligned, no reading straddles two pages, so none can be half written.
    with edit_hdf5(path, "r+", alignment_threshold=1, alignment_interval=8) as file:
        del file["readings/values"]
        if saturation is not None:
            file["readings"].attrs["saturation"] = saturation
        return file.create_dataset("readings/log", data=np.full(shape, np.nan, READING)).id.get_offset()
