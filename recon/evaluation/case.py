"""One case: acquire or load, reconstruct, and score. This is what a worker runs."""

import re
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from importlib import import_module
from typing import Any

import numpy as np

import recon
import simcam
from scenes.errors import InputError
from scenes.scene import Scene
from scenes.video import Video
from simcam import Acquisition
from simcam.spc.camera import FAMILY_OF

from ..metrics import fitted, score_all
from ..output.layout import axis_of
from ..output.thumbnails import encode_pictures
from ..results.result import quiet_misfits
from .benches import KINDS, TYPES, Instrument, kind_of, settings_of
from .methods import Method, MethodError
from .stored import FileError, has_unknown_gain, open_stored, recorded_settings
from .workers import reason

Row = dict[str, Any]
COUNTS = ("measurements", "frames", "samples", "acquisition_time")
TIME_TOLERANCE, MAX_SECANTS = 1e-9, 30


def remarks(result: recon.Result) -> tuple[str, ...]:
    """What was assumed, and any sign that the data do not fit."""
    return result.notes + ((result.misfit,) if result.misfit else ())


@dataclass(frozen=True, eq=False)
class Case:
    """`source` is a scene for the `instrument` to measure, or if `is_stored` an acquisition or its file.

    For that, an `instrument` and an `order` say which samples to keep.
    """

    key: str
    name: str
    source: Any
    method: Method
    instrument: Instrument | None = None
    seed: int = 0
    time: float | None = None
    peak: float | None = None
    pictured: bool = False
    is_stored: bool = False
    order: str | None = None
    fit: bool | None = None

    def explain(self, error: BaseException) -> str:
        """Say in one line which case this is and why it failed."""
        if isinstance(error, FileError):
            return reason(error) if self.name in reason(error) else f"{self.name}: {reason(error)}"
        words = [self.name, self.method.name]
        if self.instrument is not None:
            usual = settings_of(type(self.instrument)())
            settings, amount = settings_of(self.instrument), KINDS[kind_of(self.instrument)].amount
            settings[amount] = settings[amount] or usual[amount]  # a sampling of the user's has its own
            words += [f"{name} {value}" for name, value in settings.items() if value != usual[name]]
            words += [f"seed {self.seed}"] + ([] if self.time is None else [f"time {self.time:g}"])
        return f"{', '.join(words)}: {reason(error)}"

    def failure(self, error: BaseException, before: str = "") -> InputError:
        """What to raise for this case. Its cause is what a user's own code raised, where that is at hand."""
        failure = InputError(before + self.explain(error))
        failure.__cause__ = (isinstance(error, MethodError) and error.__cause__) or error
        return failure

    def cause(self, error: BaseException) -> tuple[str, ...]:
        """The same for all the cases that fail for one reason, so that it is told once."""
        if isinstance(error, MethodError):
            return self.method.name, re.sub(r"[0-9.]+", "", str(error))
        return (self.name, reason(error)) if isinstance(error, FileError) else (reason(error),)

    def __call__(self) -> tuple[Row, bytes | None]:
        acquisition = self._acquisition()
        assert acquisition.truth is not None
        reference = acquisition.truth.image
        with quiet_misfits():
            fit = has_unknown_gain(acquisition) if self.fit is None else self.fit
        acquisition = replace(acquisition, truth=None)
        if not self.method.is_ours:
            import_module("recon.prepared.preparation")  # so that loading it is not charged to the method
        result, seconds = _timed(self.method.run, acquisition)
        ours = result if isinstance(result, recon.Result) else None
        image = self.method.image(result, reference.shape)
        image = fitted(image, reference)[0] if fit else image
        axis = axis_of(acquisition._image_axes)
        summary = acquisition.info()
        if self.is_stored:
            summary["settings"] = recorded_settings(acquisition, whole=self.instrument is None)
        settings = _settings(summary, None if self.is_stored else self.instrument)
        seed = summary["settings"].get("seed", acquisition.seed)
        row = {
            "scene": self.name,
            "instrument": acquisition.kind,
            "method": self.method.name,
            "ratio": settings.get("ratio") or 1 / settings["acceleration"],
            **score_all(image, reference, self.peak, axis),
            "seconds": seconds,
            "seed": None if seed is None else int(seed),
            "size": "x".join(map(str, acquisition.shape)),
            "images": acquisition.axes.get("time", 1),
            "time": self.time,
            **settings,
            "peak": self.peak,
            **{name: summary[name] for name in COUNTS if name in summary},
            "weight": _plain(ours.weight) if ours else None,
            "iterations": len(ours.history) if ours else None,
            "notes": "; ".join(remarks(ours)) if ours else "",
            "warned": bool(ours and ours.misfit),
            "fitted": fit,
            "corrections": self.method.corrections,
            "data": "simulated" if not self.is_stored else "undersampled" if self.instrument else "stored",
        }
        return row, encode_pictures(image, reference, axis) if self.pictured else None

    def _acquisition(self) -> Acquisition:
        if self.is_stored:
            with quiet_misfits():
                return open_stored(self.name, self.source, self.instrument, self.order, self.seed)
        assert self.instrument is not None
        if self.time is None:
            return measure(self.instrument, self.source, self.seed)
        assert isinstance(self.instrument, simcam.SinglePixelCamera)
        return acquire_in(self.time, self.instrument, self.source, self.seed)


def measure(instrument: Instrument, scene: Any, seed: int) -> Acquisition:
    return instrument.film(scene, seed) if isinstance(scene, Video) else instrument.acquire(scene, seed)


def acquire_in(
    seconds: float, camera: simcam.SinglePixelCamera, scene: Scene | Video, seed: int
) -> Acquisition:
    """Acquire with the exposure at which the whole sequence takes `seconds`."""
    frames = measure(camera, scene, seed).info()["frames"]
    # The mirrors' speed makes the time a convex, piecewise linear function of the exposure. From this
    # upper bound, secants reach the answer exactly in a step or two a piece.
    exposure, before = seconds / frames, None
    for _ in range(MAX_SECANTS):
        acquisition = measure(replace(camera, exposure=exposure), scene, seed)
        excess = acquisition.info()["acquisition_time"] - seconds
        if abs(excess) <= TIME_TOLERANCE * seconds:
            return acquisition
        slope = frames if before is None else (before[1] - excess) / (before[0] - exposure)
        if slope * exposure <= excess:
            break
        exposure, before = exposure - excess / slope, (exposure, excess)
    raise InputError(
        f"the mirrors cannot show {frames} frames in {seconds:g} s; lower the ratio or allow longer"
    )


def _timed(function: Callable[[Acquisition], Any], acquisition: Acquisition) -> tuple[Any, float]:
    """Leave out the compiling and loading of kernels, which only a worker's first case pays for."""
    from numba.core.event import install_timer

    compiling: list[float] = []
    started = time.perf_counter()
    with install_timer("numba:compiler_lock", compiling.append), quiet_misfits():
        result = function(acquisition)
    return result, max(0.0, time.perf_counter() - started - sum(compiling))


def _settings(summary: dict[str, Any], instrument: Instrument | None) -> Row:
    """The settings that apply. Where no ratio or acceleration was set, the measured one stands in."""
    kind, recorded = summary["kind"], summary["settings"]
    settings = {name: _plain(recorded[name]) for name in TYPES[kind] if name in recorded}
    _, family, amount = KINDS[kind]
    shown = getattr(instrument, family, settings.get(family))
    for name, owner in FAMILY_OF.items():
        if name in settings and not (isinstance(shown, str) and shown == owner):
            settings[name] = None
    if instrument:  # a still's record leaves out what only matters to a film
        settings = (own := settings_of(instrument)) | settings | {family: own[family]}
    return settings | {amount: settings.get(amount) or float(f"{summary[amount]:.3g}")}


def _plain(value: Any) -> Any:
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, tuple | list | np.ndarray):
        return " ".join(str(_plain(item)) for item in value)
    return value if value is None or isinstance(value, bool | int | float) else str(value)
