"""What a camera displays: the frames of a family, or of a user's own stack."""

import copy
import math
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from scenes.errors import InputError

from ..own_sampling import resolve
from .patterns import FAMILIES, Patterns
from .patterns.stack import by_colour, store_signed, store_stack
from .patterns.varied import cycled, film_patterns
from .sequence import FrameSequence


class Schedule(NamedTuple):
    """The settings of `SinglePixelCamera` that choose its frames, for images of one `shape`.

    Attributes:
        label: what the user calls a stack, if anything.
        options: the family's own.
    """

    patterns: str | np.ndarray
    label: str
    shape: tuple[int, int]
    ratio: float | None
    options: dict[str, Any]
    complementary: bool
    reference_interval: int

    @property
    def measurements(self) -> int:
        """The signed measurements of one image."""
        unknowns = math.prod((*self.shape, *np.shape(self.patterns)[3:]))
        return len(self.patterns) if self.ratio is None else max(1, round(self.ratio * unknowns))

    def still(self, rng: np.random.Generator) -> FrameSequence:
        return self._in_sequence(self._draw(self.measurements, rng))

    def film(self, n_images: int, rng: np.random.Generator) -> FrameSequence:
        count = self.measurements
        if not isinstance(self.patterns, str):
            return self._in_sequence(
                cycled(self._draw(max(count, len(self.patterns)), rng), count * n_images)
            )

        def draw(count: int) -> Patterns:
            # The same stream each time, so that a shorter draw is the start of a longer one.
            return self._draw(count, copy.deepcopy(rng))

        return self._in_sequence(film_patterns(self.patterns, draw, count, n_images, rng.spawn(1)[0]))

    def _in_sequence(self, patterns: Patterns) -> FrameSequence:
        colours = patterns.shape[0] // self.shape[0]
        sequence = FrameSequence(patterns, self.complementary, None, colours if colours > 1 else None)
        return sequence.with_references(self.reference_interval) if self.reference_interval else sequence

    def _draw(self, count: int, rng: np.random.Generator) -> Patterns:
        if isinstance(self.patterns, str):
            return FAMILIES[self.patterns](self.shape, count, rng, **self.options)
        shown, _ = by_colour(self.patterns[:count])
        stack = store_signed(shown) if shown.ndim == 3 and self.patterns.min() < 0 else store_stack(shown)
        if self.patterns.shape[1:3] != self.shape:
            whose = f"the patterns {self.label}" if self.label else "the patterns"
            raise InputError(
                f"{whose} are {self.patterns.shape[1:3]} but the image is {self.shape}; use the same size"
            )
        if len(stack) < count:
            raise InputError(f"this ratio needs {count} patterns but there are {len(stack)}; leave it out")
        return stack


def resolve_patterns(given: Any) -> Any:
    return resolve(given, FAMILIES, _read)


def _read(path: Path) -> np.ndarray:
    from ..formats.spc.pattern_sources import read_frames

    return read_frames(path)
