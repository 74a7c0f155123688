"""One case: acquire or load, reconstruct, and score. This is what a worker runs."""

import time
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields, replace
from functools import partial
from inspect import signature
from typing import Any, NamedTuple

import numpy as np

import recon
import simcam
from scenes.errors import InputError, check_integer, finite_array
from scenes.scene import Scene
from scenes.video import Video
from simcam import Acquisition
from simcam.formats.settings import parse_value
from simcam.spc.camera import FAMILY_OF

from ..methods.options import Options
from ..output.thumbnails import encode_pictures
from ..problems import check_for_any_instrument
from ..problems.choices import Choices
from .benches import KINDS, TYPES, Instrument, settings_of
from .identity import object_digest
from .inputs import distinct, several
from .scoring import planes_axis, score_all
from .workers import reason

Row = dict[str, Any]
COUNTS = ("measurements", "frames", "samples", "acquisition_time")
TIME_TOLERANCE, MAX_SECANTS = 1e-9, 30


class Method(NamedTuple):
    name: str
    function: Callable[[Acquisition], Any]
    fingerprint: str


def named_methods(given: Any) -> list[Method]:
    """Take names such as "tv" or "tv:0.01", callables, or a mapping from labels to either."""
    if isinstance(given, Mapping):
        pairs = [(str(name), method) for name, method in given.items()]
    else:
        pairs = [(_label(method), method) for method in several("methods", given)]
    distinct("methods", several("methods", [name for name, _ in pairs]))
    return [
        Method(name, method, object_digest(method))
        if callable(method)
        else Method(name, _ours(method), method)
        for name, method in pairs
    ]


def _label(method: Any) -> str:
    return method if isinstance(method, str) else getattr(method, "__name__", type(method).__name__)


def _ours(text: Any) -> Callable[[Acquisition], Any]:
    name, colon, weight = str(text).partition(":")
    options: dict[str, Any] = {"method": name, "weight": parse_value(weight) if colon else "auto"}
    check_options(options)
    return partial(recon.reconstruct, **options)


def check_options(options: dict[str, Any]) -> None:
    """Refuse bad keywords for `reconstruct` once, before every case fails on them."""
    defaults = signature(recon.reconstruct).parameters
    Options(**{item.name: options.get(item.name, defaults[item.name].default) for item in fields(Options)})
    if options.get("window") is not None:
        check_integer("window", options["window"], 1)
    check_for_any_instrument(Choices.read(options.get("corrections", True)))


def quiet_misfits() -> warnings.catch_warnings:
    """A task reports a misfit among its `remarks`, and need not warn as well."""
    return warnings.catch_warnings(action="ignore", category=recon.MisfitWarning)


def remarks(result: recon.Result) -> tuple[str, ...]:
    """What was assumed, and any sign that the data do not fit."""
    return result.notes + ((result.misfit,) if result.misfit else ())


@dataclass(frozen=True, eq=False)
class Case:
    """`source` is a scene where there is an `instrument`, and otherwise an acquisition or its file."""

    key: str
    name: str
    source: Any
    method: Method
    instrument: Instrument | None = None
    seed: int = 0
    time: float | None = None
    peak: float | None = None
    pictured: bool = False

    def explain(self, error: BaseException) -> str:
        """Say in one line which case this is and why it failed."""
        words = [self.name, self.method.name]
        if self.instrument is not None:
            usual = settings_of(type(self.instrument)())
            settings = settings_of(self.instrument)
            words += [f"{name} {value}" for name, value in settings.items() if value != usual[name]]
            words += [f"seed {self.seed}"] + ([] if self.time is None else [f"time {self.time:g}"])
        return f"{', '.join(words)}: {reason(error)}"

    def __call__(self) -> tuple[Row, bytes | None]:
        acquisition = self._acquisition()
        if acquisition.truth is None:
            raise InputError(
                f"{self.name} holds no reference to score against; use recon run and recon score"
            )
        reference = acquisition.truth.image
        result, seconds = _timed(self.method.function, replace(acquisition, truth=None))
        ours = result if isinstance(result, recon.Result) else None
        image = finite_array(
            f"the image of {self.method.name}", ours.image if ours else result, allow_complex=True
        )
        axis = planes_axis(acquisition.axes)
        summary = acquisition.info()
        settings = _settings(summary, self.instrument)
        row = {
            "scene": self.name,
            "instrument": acquisition.kind,
            "method": self.method.name,
            "ratio": settings.get("ratio") or 1 / settings["acceleration"],
            **score_all(image, reference, self.peak, axis),
            "seconds": seconds,
            "seed": None if acquisition.seed is None else int(acquisition.seed),
            "size": "x".join(map(str, acquisition.shape)),
            "images": acquisition.axes.get("time", 1),
            "time": self.time,
            **settings,
            "peak": self.peak,
            **{name: summary[name] for name in COUNTS if name in summary},
            "weight": _plain(ours.weight) if ours else None,
            "iterations": len(ours.history) if ours else None,
            "notes": "; ".join(remarks(ours)) if ours else "",
        }
        return row, encode_pictures(image, reference, axis) if self.pictured else None

    def _acquisition(self) -> Acquisition:
        if self.instrument is None:
            return self.source if isinstance(self.source, Acquisition) else simcam.load(self.source)
        if self.time is None:
            return measure(self.instrument, self.source, self.seed)
        assert isinstance(self.instrument, simcam.SinglePixelCamera)
        return acquire_in(self.time, self.instrument, self.source, self.seed)


def measure(instrument: Instrument, scene: Scene | Video, seed: int) -> Acquisition:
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
    if settings.get("patterns") == "stack" and instrument:
        settings["patterns"] = settings_of(instrument)["patterns"]
    for name, family in FAMILY_OF.items():
        if name in settings and settings.get("patterns") != family:
            settings[name] = None
    if instrument:  # a still's record leaves out what only matters to a film
        settings = settings_of(instrument) | settings
    amount = KINDS[kind].amount
    return settings | {amount: settings.get(amount) or float(f"{summary[amount]:.3g}")}


def _plain(value: Any) -> Any:
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, tuple | list | np.ndarray):
        return " ".join(str(_plain(item)) for item in value)
    return value if value is None or isinstance(value, bool | int | float) else str(value)
