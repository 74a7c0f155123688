"""A single-pixel camera's acquisition."""

from dataclasses import dataclass, field, fields
from typing import Any, ClassVar

import numpy as np

from scenes.errors import InputError, check_name, check_number, finite_array

from ..acquisition import Acquisition
from ..formats.hdf5 import Tree
from .patterns import ENCODINGS, Patterns


@dataclass(frozen=True, eq=False, kw_only=True)
class CameraAcquisition(Acquisition):
    """Photodiode readings in display order: reading = gain · ⟨frame, scene⟩ + offset + noise.

    With `complementary`, frame 2i is pattern i and frame 2i + 1 its complement. `gain`, `offset` and
    `noise` (the standard deviation of one reading) are in `units`, and None where they are not known.
    """

    kind: ClassVar[str] = "camera"

    readings: np.ndarray = field(repr=False)
    patterns: Patterns = field(repr=False)
    complementary: bool = False
    units: str = "arbitrary"
    gain: float | None = None
    offset: float | None = None
    noise: float | None = None

    def __post_init__(self) -> None:
        readings = finite_array("readings", self.readings)
        n_frames = len(self.patterns) * (2 if self.complementary else 1)
        if readings.ndim != 1:
            raise InputError(f"readings must have shape (count,), not {readings.shape}")
        if readings.size != n_frames:
            remedy = "pass one reading for each frame"
            if readings.size == 2 * n_frames:
                remedy = "if each pattern was followed by its complement, pass complementary=True"
            raise InputError(f"there are {readings.size} readings for {n_frames} frames; {remedy}")
        if self.gain is not None:
            check_number("gain", self.gain)
            if self.gain == 0:
                raise InputError("gain must not be zero; leave it out if it is unknown")
        if self.offset is not None:
            check_number("offset", self.offset)
        if self.noise is not None:
            check_number("noise", self.noise, 0)
        object.__setattr__(self, "readings", readings)

    @property
    def shape(self) -> tuple[int, int]:
        return self.patterns.shape

    @property
    def ratio(self) -> float:
        """Signed measurements per pixel: a complementary pair counts once."""
        return len(self.patterns) / self.patterns.n_pixels

    def _summary(self) -> dict[str, Any]:
        return {
            "measurements": len(self.patterns),
            "ratio": self.ratio,
            "frames": self.readings.size,
            "complementary": bool(self.complementary),
            "units": self.units,
        }

    def _to_tree(self) -> Tree:
        patterns = {item.name: getattr(self.patterns, item.name) for item in fields(self.patterns)}
        return {
            "readings": {
                "values": self.readings,
                "units": self.units,
                "gain": self.gain,
                "offset": self.offset,
                "noise": self.noise,
            },
            "patterns": {"encoding": self.patterns.encoding, "complementary": self.complementary, **patterns},
        }

    @classmethod
    def _fields_from_tree(cls, tree: Tree) -> dict[str, Any]:
        readings, patterns = tree["readings"], tree["patterns"]
        check_name("pattern encoding", patterns["encoding"], ENCODINGS)
        stored = ENCODINGS[patterns["encoding"]]
        return {
            "readings": readings["values"],
            "units": readings["units"],
            **{name: readings.get(name) for name in ("gain", "offset", "noise")},
            "patterns": stored(**{item.name: patterns[item.name] for item in fields(stored)}),
            "complementary": patterns["complementary"],
        }
