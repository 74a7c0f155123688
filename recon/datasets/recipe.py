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

from ..evaluation.benches import KINDS, Instrument, instrument_digest, settings_of
from ..evaluation.identity import array_digest, digest, software_digest
from ..evaluation.stored import CHOOSING
from ..prepared.linear_map import ImageAxes
from .examples import Examples
from .scans import Scans, Slice, are_scans
from .sources import Loading, Shape, Source, Sources
from .tasks import Lot, Task

DEFAULT_SIZE, MAX_EXAMPLES = 64, 2**31 - 1
# A task is large enough to repay its journey, and small enough for a few to wait in memory.
TASK_EXAMPLES, TASK_BYTES = 64, 2**21


class Recipe:
    """The arguments are those of `make_dataset`. With no instrument, the sources say which it is."""

    examples: Examples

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
        progress: bool = False,
    ) -> None:
        check_integer("repeats", repeats, 1, MAX_EXAMPLES)
        check_integer("seed", seed, 0, MAX_SEED)
        is_measured = are_scans(scenes, recursive)
        self.instrument = _as_instrument(
            ("mri" if is_measured else "camera") if instrument is None else instrument
        )
        self.repeats, self.seed, self.settings = int(repeats), int(seed), settings_of(self.instrument)
        shape = None if size is None else as_shape(size)
        self.sources: Sources | Scans
        if is_measured:
            if colour or repeats > 1 or not isinstance(self.instrument, MRIScanner):
                raise InputError(
                    "measured scans give one example of each slice, through a sampling; "
                    "leave out colour, repeats and any setting of a camera"
                )
            self._measure(self.instrument, scenes, shape, bool(normalize), recursive, progress)
        else:
            self._simulate(
                scenes, shape or _own_size(self.instrument), bool(colour), bool(normalize), recursive
            )
        self.n_examples = len(self.sources) * self.repeats
        check_integer("the number of examples", self.n_examples, 1, MAX_EXAMPLES)
        self.example_bytes = self.examples.operator.example_type().itemsize
        self.per_task = int(np.clip(TASK_BYTES // self.example_bytes, 1, TASK_EXAMPLES))
        self.setup = digest(
            software_digest(),
            instrument_digest(self.instrument),
            self.examples.axes,
            self.example_bytes,
            self.seed,
            self.repeats,
            self._loading,
        )
        # Taken once, so that a picture that changes meanwhile cannot lose its examples.
        marks = (int(digest(each.name, each.fingerprint())[:16], 16) for each in self.sources)
        self._marks = np.fromiter(marks, np.uint64, len(self.sources))

    def _simulate(self, scenes: Any, shape: Shape, colour: bool, normalize: bool, recursive: bool) -> None:
        self.sources = sources = Sources(scenes, colour, normalize, recursive)
        finer = self.settings["binning" if isinstance(self.instrument, MRIScanner) else "oversampling"]
        self._loading = Loading((shape[0] * finer, shape[1] * finer), colour, normalize)
        self.examples = self._examples(shape, self._first_scene_shape(sources))

    def _measure(
        self,
        scanner: MRIScanner,
        given: Any,
        shape: Shape | None,
        normalize: bool,
        recursive: bool,
        progress: bool,
    ) -> None:
        from .measured_examples import MeasuredExamples

        columns = None if isinstance(scanner.sampling, str) else _own_size(scanner)[1]
        self.sources = scans = Scans(given, recursive, shape, columns, progress)
        self.settings = {name: self.settings[name] for name in CHOOSING["mri"]}
        self._loading = Loading(as_shape(scans.grid), False, normalize)
        self.examples = MeasuredExamples(
            scanner, scans, self.seed, may_cut=shape is not None, normalize=normalize
        )

    def scenes(self) -> Iterator[tuple[Source | Slice, list[Lot]]]:
        every = range(self.repeats)
        runs = [every[first : first + self.per_task] for first in every[:: self.per_task]]
        sources: Iterable[Source | Slice] = self.sources
        for source, mark in zip(sources, self._marks, strict=True):
            yield source, [Lot(f"{self.setup[:16]} {mark:016x} {run.start}", source, run) for run in runs]

    def fingerprint(self, chosen: np.ndarray | None = None) -> str:
        """Of the set that holds the `chosen` scenes, or all."""
        return digest(self.setup, array_digest(self._marks if chosen is None else self._marks[chosen]))

    def tasks(self, lots: Iterable[Lot]) -> Iterator[Task]:
        waiting, count = iter(lots), max(1, self.per_task // self.repeats)
        while some := list(islice(waiting, count)):
            yield Task(self.examples, self._loading, self.seed, some)

    def _first_scene_shape(self, sources: Sources) -> tuple[int, ...]:
        first_error = None
        for source in sources:
            try:
                return np.shape(source.scene(self._loading))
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
        sides = () if isinstance(instrument.patterns, str) else instrument._stack.shape[1:3]
    else:
        own = None if isinstance(instrument.sampling, str) else own_arrays(instrument.sampling)
        sides = own.frames.shape[1:] if isinstance(own, OwnMasks) else ()
        sides = (sides[1], sides[1]) if sides[:1] == (1,) else sides
    return as_shape((sides[0], sides[1]) if len(sides) == 2 else DEFAULT_SIZE)
