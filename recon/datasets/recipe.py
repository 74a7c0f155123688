"""All that decides a training set, checked before any work."""

from collections.abc import Iterable, Iterator
from itertools import islice
from typing import Any

import numpy as np

from scenes.errors import InputError, check_integer, check_name
from scenes.scene import Size, as_shape
from simcam import MRIScanner, SinglePixelCamera
from simcam.acquisition import MAX_SEED
from simcam.mri.own_arrays import OwnMasks, own_arrays

from ..evaluation.benches import KINDS, Instrument, instrument_digest
from ..evaluation.identity import array_digest, digest, software_digest
from ..prepared.linear_map import ImageAxes
from .examples import Examples
from .sources import Loading, Shape, Source, Sources
from .tasks import Lot, Task

DEFAULT_SIZE, MAX_EXAMPLES = 64, 2**31 - 1
# A task is large enough to repay its journey, and small enough for a few to wait in memory.
TASK_EXAMPLES, TASK_BYTES = 64, 2**21


class Recipe:
    """The arguments are those of `make_dataset`."""

    def __init__(
        self,
        scenes: Any,
        instrument: Any,
        *,
        size: Size | None,
        repeats: int,
        seed: int,
        colour: bool,
        normalize: bool,
        recursive: bool,
    ) -> None:
        check_integer("repeats", repeats, 1, MAX_EXAMPLES)
        check_integer("seed", seed, 0, MAX_SEED)
        self.instrument = _as_instrument(instrument)
        self.repeats, self.seed = int(repeats), int(seed)
        self.sources = Sources(scenes, bool(colour), recursive)
        self.n_examples = len(self.sources) * self.repeats
        check_integer("the number of examples", self.n_examples, 1, MAX_EXAMPLES)
        rows, cols = shape = _own_size(self.instrument) if size is None else as_shape(size)
        finer = (
            self.instrument.binning
            if isinstance(self.instrument, MRIScanner)
            else self.instrument.oversampling
        )
        self._loading = Loading((rows * finer, cols * finer), bool(colour), bool(normalize))
        self.examples = self._examples(shape, self._first_scene_shape())
        self.example_bytes = self.examples.operator.example_type().itemsize
        self.per_task = int(np.clip(TASK_BYTES // self.example_bytes, 1, TASK_EXAMPLES))
        self.setup = digest(
            software_digest(),
            instrument_digest(self.instrument),
            self.examples.axes,
            self.seed,
            self.repeats,
            self._loading,
        )
        # Taken once, so that a picture that changes meanwhile cannot lose its examples.
        marks = (int(digest(each.name, each.fingerprint())[:16], 16) for each in self.sources)
        self._marks = np.fromiter(marks, np.uint64, len(self.sources))

    def scenes(self) -> Iterator[tuple[Source, list[Lot]]]:
        every = range(self.repeats)
        runs = [every[first : first + self.per_task] for first in every[:: self.per_task]]
        for source, mark in zip(self.sources, self._marks, strict=True):
            yield source, [Lot(f"{self.setup[:16]} {mark:016x} {run.start}", source, run) for run in runs]

    def fingerprint(self, chosen: np.ndarray | None = None) -> str:
        """Of the set that holds the `chosen` scenes, or all."""
        return digest(self.setup, array_digest(self._marks if chosen is None else self._marks[chosen]))

    def tasks(self, lots: Iterable[Lot]) -> Iterator[Task]:
        waiting, count = iter(lots), max(1, self.per_task // self.repeats)
        while some := list(islice(waiting, count)):
            yield Task(self.examples, self._loading, self.seed, some)

    def _first_scene_shape(self) -> tuple[int, ...]:
        first_error = None
        for source in self.sources:
            try:
                return source.scene(self._loading).image.shape
            except (InputError, OSError) as error:
                first_error = first_error or error
        raise InputError(f"no scene can be used: {first_error}")

    def _examples(self, shape: Shape, scene_shape: tuple[int, ...]) -> Examples:
        """Only that instrument's code is imported."""
        axes = ImageAxes(shape, None, *scene_shape[2:])
        if isinstance(self.instrument, SinglePixelCamera):
            from .camera_examples import CameraExamples

            return CameraExamples(self.instrument, axes, scene_shape, self.seed)
        if axes.channels:
            raise InputError("a scanner needs grey scenes; leave out colour, and any scene with channels")
        from .mri_examples import MRIExamples

        return MRIExamples(self.instrument, axes, scene_shape, self.seed)


def _as_instrument(given: Any) -> Instrument:
    if isinstance(given, Instrument):
        return given
    check_name("instrument", given, KINDS)
    return KINDS[given].build()


def _own_size(instrument: Instrument) -> Shape:
    """That of the user's own patterns or mask, where they show it."""
    if isinstance(instrument, SinglePixelCamera):
        sides = () if isinstance(instrument.patterns, str) else instrument._stack.shape[1:]
    else:
        own = None if isinstance(instrument.sampling, str) else own_arrays(instrument.sampling)
        sides = own.frames.shape[1:] if isinstance(own, OwnMasks) else ()
        sides = (sides[1], sides[1]) if sides[:1] == (1,) else sides
    return as_shape((sides[0], sides[1]) if len(sides) == 2 else DEFAULT_SIZE)
