"""Following a run while `ReadingsWriter` records it."""

import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

import simcam
from scenes.errors import InputError, check_integer, check_name, check_number
from simcam.formats.hdf5 import child, open_hdf5, read_dataset

from .methods.options import METHODS
from .output.layout import frames_of
from .pipeline import reconstruct
from .results.result import Result, quiet_misfits

GLANCE = 0.05  # seconds between looks at a file that has not changed


class Update(NamedTuple):
    """The image of the frames that have `arrived`, of those `planned`."""

    result: Result
    arrived: int
    planned: int

    @property
    def sharpness(self) -> float:
        """The RMS step between neighbouring pixels over the image's own RMS spread. It peaks in focus."""
        planes = frames_of(self.result).planes().astype(float)
        steps = sum(np.square(np.diff(planes, axis=axis)).sum() for axis in (1, 2)) / (2 * planes.size)
        spread = planes.var(axis=(1, 2)).mean()
        return float(np.sqrt(steps / spread)) if spread else 0.0


@dataclass(frozen=True)
class Watch:
    """How to follow the run in the file at `path`. `recon watch --help` describes the other fields."""

    path: Path
    method: str
    window: int | None
    interval: float
    patience: float
    repeat: bool

    def __post_init__(self) -> None:
        check_name("method", self.method, METHODS)
        check_number("--interval", self.interval, 0, 3600)
        check_number("--patience", self.patience, 0, above=True)
        if self.window is not None:
            check_integer("--window", self.window, 1)

    def updates(self, waiting: Callable[[str], object]) -> Iterator[Update]:
        """Yield an image whenever there are new readings, and tell `waiting` why if they make none.

        Each image is of all that has arrived when it is begun, so a slow reconstruction skips ahead and
        never falls behind.
        """
        seen, changed = None, time.monotonic()
        problem: str | None = "it does not exist; check the path, or start the recording"
        while True:
            began, state = time.monotonic(), _state(self.path)
            if state is None or state == seen:
                if began - changed > self.patience:
                    break
                time.sleep(GLANCE)
                continue
            seen, changed = state, began
            try:
                update = self._update()
            except InputError as error:
                # The first few readings may make no image, which later ones put right.
                if state.logged is None:
                    raise
                if str(error) != problem and state.logged:
                    waiting(str(error))
                problem = str(error)
            else:
                problem = None
                yield update
                if update.arrived == update.planned and not self.repeat:
                    return
            time.sleep(max(0, began + self.interval - time.monotonic()))
        if problem:
            raise InputError(f"{self.path} gave no image after a wait of {self.patience:g} s: {problem}")

    def _update(self) -> Update:
        run = simcam.load(self.path, truth=False)
        if not isinstance(run, simcam.CameraAcquisition):
            raise InputError(f"{self.path} is an MRI scan, not a camera's run; use recon run")
        arrived, planned = len(run.readings), run.planned_frames or len(run.readings)
        # A run that is still going has not ended early, as a note would otherwise say.
        run = replace(run, planned_frames=None)
        window = self.window or run.window
        if window is not None and len(run.patterns) >= window:
            run = _latest(run, window)
        with quiet_misfits():
            return Update(reconstruct(run, self.method), arrived, planned)


class _State(NamedTuple):
    """What changes as a run goes on. A file's time alone is too coarse, so a log's readings are counted."""

    inode: int
    modified: int
    logged: int | None


def _state(path: Path) -> _State | None:
    try:
        status = path.stat()
        with open_hdf5(path) as file:
            log = read_dataset(child(child(file, "readings"), "log")) if "readings/log" in file else None
    except FileNotFoundError:
        return None
    return _State(status.st_ino, status.st_mtime_ns, None if log is None else int(np.isfinite(log).sum()))


def _latest(run: simcam.CameraAcquisition, window: int) -> simcam.CameraAcquisition:
    """The last whole window, with all its channels."""
    count = len(run.patterns) // window
    return run._between((count - 1) * window, count * window)
