"""A single-pixel camera's acquisition."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from scenes.errors import InputError, check_integer, check_number, finite_array

from ..acquisition import Acquisition, Coordinate, Tree
from .devices import reloads
from .lens import checked_blur, checked_illumination
from .patterns import Patterns
from .sequence import PATTERN, FrameSequence

OPTIONAL = (
    "times",
    "clipped",
    "gain",
    "offset",
    "noise",
    "planned_frames",
    "window",
    "exposure",
    "dead_time",
    "blur",
    "illumination",
)
OVERLOAD = 9e37  # meters that speak SCPI write 9.9e37 for a reading out of range
AS_TRACE = "if the detector was sampled several times a frame, pass --trace (simcam.from_trace)"


@dataclass(frozen=True, eq=False, kw_only=True)
class CameraAcquisition(Acquisition):
    """Photodiode readings in display order: reading = gain · ⟨frame, scene⟩ + offset + noise.

    Attributes:
        readings: (frames,), or (frames, channels).
        complementary: whether each pattern was followed by its complement.
        differential: whether each reading is already a pattern's less its complement's.
        roles: for each frame, 0 for a pattern or complement, 1 for dark and 2 for all on.
        times: seconds from the start to the end of each frame.
        clipped: which readings were out of the detector's range.
        gain, offset, noise: in `units`; `noise` is the standard deviation of one reading.
        planned_frames: the whole sequence's length, if the run ended early.
        window: for a film, the patterns that make one image. A pair counts once.
        colours: how many colours the patterns hold, one below another, for the one detector.
        exposure: seconds for which each frame's light was collected.
        dead_time, blur, illumination: as the corrections of those names take them.

    Whatever is not known is None.
    """

    kind: ClassVar[str] = "camera"

    readings: np.ndarray = field(repr=False)
    patterns: Patterns = field(repr=False)
    complementary: bool = False
    differential: bool = False
    roles: np.ndarray | None = field(default=None, repr=False)
    times: np.ndarray | None = field(default=None, repr=False)
    clipped: np.ndarray | None = field(default=None, repr=False)
    units: str = "arbitrary"
    gain: float | None = None
    offset: float | None = None
    noise: float | None = None
    planned_frames: int | None = None
    window: int | None = None
    colours: int | None = None
    exposure: float | None = None
    dead_time: float | None = None
    blur: float | np.ndarray | None = field(default=None, repr=False)
    illumination: float | np.ndarray | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        readings = finite_array("readings", self.readings)
        object.__setattr__(self, "readings", readings)
        if readings.ndim not in (1, 2):
            raise InputError(f"readings must have shape (count,) or (count, channels), not {readings.shape}")
        check_count(len(readings), self.sequence)
        if self.differential and (self.complementary or self.roles is not None):
            raise InputError(
                "differential readings have no frames of their own for complements or references; "
                "pass only the patterns, with one reading each"
            )
        if self.times is not None:
            times = finite_array("times", self.times)
            if times.shape != readings.shape[:1] or (np.diff(times.astype(float)) <= 0).any():
                raise InputError(f"times must be {len(readings)} increasing values, one for each reading")
        clipped = np.asarray(self.clipped)
        if self.clipped is not None and (clipped.dtype, clipped.shape) != (bool, readings.shape):
            raise InputError("clipped must hold one boolean for each reading")
        if self.gain is not None:
            check_number("gain", self.gain)
            if self.gain == 0:
                raise InputError("gain must not be zero; leave it out if it is unknown")
        if self.offset is not None:
            check_number("offset", self.offset)
        if self.noise is not None:
            check_number("noise", self.noise, 0)
        if self.planned_frames is not None:
            check_integer("planned_frames", self.planned_frames, len(readings))
        if self.window is not None:
            check_integer("window", self.window, 1)
            if self.window > len(self.patterns) or len(self.patterns.head(self.window)) != self.window:
                raise InputError(
                    f"a run of {len(self.patterns)} patterns cannot be cut into windows of {self.window}; "
                    "use a smaller window, and whole blocks where the patterns come in blocks"
                )
        self._check_bench()

    def _check_bench(self) -> None:
        if self.colours and self.readings.ndim > 1:
            raise InputError("coloured patterns are for one detector; give one reading for each frame")
        if self.exposure is not None:
            check_number("exposure", self.exposure, 0, above=True)
        if self.dead_time is not None:
            check_number("dead_time", self.dead_time, 0)
        if self.blur is not None:
            object.__setattr__(self, "blur", checked_blur(self.blur, self.shape))
        if self.illumination is not None:
            beam = checked_illumination(self.illumination, self.shape, self.axes.get("channel"))
            object.__setattr__(self, "illumination", beam)

    @cached_property
    def sequence(self) -> FrameSequence:
        """Everything that was displayed."""
        return FrameSequence(self.patterns, self.complementary, self.roles, self.colours)

    @cached_property
    def _shown(self) -> np.ndarray:
        return self.sequence.where(PATTERN)

    @property
    def shape(self) -> tuple[int, int]:
        return self.sequence.shape

    @property
    def ratio(self) -> float:
        """Signed measurements per pixel of one image, with all its `colours`. A pair counts once."""
        shown = self.patterns if self.window is None else self.patterns.head(self.window)
        return shown.n_measurements / shown.n_pixels

    @property
    def n_parts(self) -> int:
        return math.prod(self.axes.values())

    @property
    def axes(self) -> dict[str, int]:
        time = {} if self.window is None else {"time": len(self.patterns) // self.window}
        channels = self.colours if self.readings.ndim == 1 else self.readings.shape[1]
        return time if channels is None else time | {"channel": channels}

    def part(self, index: int) -> "CameraAcquisition":
        if self.colours:
            raise InputError("one detector measured these colours together, so none has readings of its own")
        frame, channel = divmod(index, self.axes.get("channel", 1))
        if self.window is None:
            return self._channel(channel)
        return self._between(frame * self.window, (frame + 1) * self.window)._channel(channel)

    def _between(self, start: int, stop: int) -> "CameraAcquisition":
        """Some of the patterns, as a still."""
        sequence, frames = self.sequence.between(start, stop, self._shown)
        listed = {name: getattr(self, name) for name in ("readings", "times", "clipped")}
        own: dict[str, Any] = {
            name: None if values is None else values[frames] for name, values in listed.items()
        }
        return replace(
            self, **own, **vars(sequence), window=None, planned_frames=None, truth=None, coordinates={}
        )

    def join(self, images: list[np.ndarray]) -> np.ndarray:
        if count := self.axes.get("channel"):
            images = [
                np.stack(images[first : first + count], axis=-1) for first in range(0, len(images), count)
            ]
        return images[0] if self.window is None else np.stack(images)

    def undersample(self, ratio: float, *, order: str | None = None, seed: int = 0) -> "CameraAcquisition":
        """Keep the first patterns, up to `ratio` measurements a pixel.

        Of a Hadamard scan, `order` instead keeps those that `SinglePixelCamera` would show with that `seed`.
        A raster keeps pixels that are spread evenly, and a block imager the first patterns of each block.
        """
        from .undersampling import undersample

        return undersample(self, ratio, order, seed)

    def _channel(self, index: int) -> "CameraAcquisition":
        if self.readings.ndim == 1:
            return self
        clipped = None if self.clipped is None else self.clipped[:, index]
        beam = self.illumination
        beam = beam[..., index] if isinstance(beam, np.ndarray) and beam.ndim == 3 else beam
        return replace(self, readings=self.readings[:, index], clipped=clipped, illumination=beam, truth=None)

    def _in_windows(self, window: Any) -> "CameraAcquisition":
        """The run as a film, with the time of each image's middle where the frames' times are known."""
        if np.ndim(window):
            raise InputError("bins are for MRI; a camera's window is the number of patterns in each image")
        film = replace(self, window=window, truth=self.truth if window == self.window else None)
        count, left = divmod(len(self.patterns), window)
        coordinates = {name: axis for name, axis in self.coordinates.items() if name != "time"}
        if self.times is not None:
            shown = self.times[self.sequence.where(PATTERN)].reshape(len(self.patterns), -1)
            middles = shown[: count * window].reshape(count, -1).mean(axis=1)
            coordinates["time"] = Coordinate(tuple(middles.tolist()), "s")
        note = f"the last {left} patterns do not fill a window, and were left out"
        return replace(film, coordinates=coordinates, notes=self.notes + (note,) * (left > 0))

    def _summary(self) -> dict[str, Any]:
        n_planes = len(self.readings) * (8 if self.patterns.is_grey else 1)
        pauses = reloads(self.settings.get("device"), n_planes)
        stated = [name for name in ("dead_time", "blur", "illumination") if getattr(self, name) is not None]
        return {
            "channels": self.axes.get("channel", 1),
            **({"images": self.axes["time"], "window": self.window} if self.window else {}),
            "measurements": round(self.ratio * self.patterns.n_pixels) * self.axes.get("time", 1),
            "ratio": self.ratio,
            "frames": len(self.readings),
            **({"planned_frames": self.planned_frames} if self.planned_frames else {}),
            "reference_frames": len(self.readings) - self.sequence.where(PATTERN).size,
            "complementary": bool(self.complementary),
            "acquisition_time": None if self.times is None else float(self.times[-1]),
            **({"time_leaves_out": f"reloading the pattern memory {pauses} time(s)"} if pauses else {}),
            "clipped_readings": 0 if self.clipped is None else int(self.clipped.sum()),
            "units": self.units,
            **({"detectors": 1} if self.colours else {}),
            **({"stated": ", ".join(stated)} if stated else {}),
        }

    def _to_tree(self) -> Tree:
        known = {name: getattr(self, name) for name in (*OPTIONAL, "units", "differential")}
        return {"readings": {"values": self.readings, **known}, "patterns": self.sequence.to_tree()}

    @classmethod
    def _fields_from_tree(cls, tree: Tree) -> dict[str, Any]:
        readings, sequence = tree["readings"], FrameSequence.from_tree(tree["patterns"])
        if "log" in readings:
            readings, sequence = _recorded_so_far(readings, sequence)
        return {
            "readings": readings["values"],
            **{name: readings[name] for name in ("units", "differential")},
            **{name: readings.get(name) for name in OPTIONAL},
            **vars(sequence),
        }


def _recorded_so_far(readings: Tree, whole: FrameSequence) -> tuple[Tree, FrameSequence]:
    """Read the log of a `ReadingsWriter`, in which the readings still to come are NaN."""
    log = readings["log"]
    check_count(len(log), whole)
    missing = np.isnan(log).reshape(len(log), -1).any(axis=1)
    sequence = whole.head(int(missing.argmax())) if missing.any() else whole
    values, times = log[: len(sequence)], readings.get("times")
    return {
        **readings,
        "values": values,
        "times": None if times is None else times[: len(sequence)],
        "clipped": abs(values) >= readings["saturation"] if "saturation" in readings else None,
        "planned_frames": len(whole) if missing.any() else None,
    }, sequence


def check_count(count: int, sequence: FrameSequence) -> None:
    """Refuse a number of readings that is not the number of frames, and name the option that settles it."""
    if count == len(sequence):
        return
    plain = not sequence.complementary and sequence.roles is None
    if plain and count == 2 * len(sequence):
        remedy = "if each pattern was followed by its complement, pass --complementary (complementary=True)"
    elif sequence.complementary and count == len(sequence.patterns):
        remedy = (
            "if each reading is a pattern's less its complement's, pass --differential (differential=True)"
        )
    elif sequence.patterns.is_grey and count == 8 * len(sequence):
        remedy = f"if each is of one bit plane, pass --bit-planes (bit_planes=True); or else, {AS_TRACE}"
    elif count >= 2 * len(sequence):
        passes, left = divmod(count, len(sequence))
        remedy = AS_TRACE + f"; if the frames were shown again, pass --repeats {passes}" * (not left)
    elif count == sequence.where(PATTERN).size:
        remedy = "the reference frames seem to have none, so export again with --reference-interval 0"
    elif count < len(sequence):
        remedy = "if the run ended early, and none is missing before that, pass --partial (partial=True)"
    else:
        remedy = "if you know which reading is the first frame's, pick the run with --rows FIRST:LAST"
    raise InputError(f"there are {count} readings for {len(sequence)} frames; {remedy}")
