"""A sweep's cases. They are made one at a time, so that memory does not grow with their number."""

from collections.abc import Iterator
from dataclasses import dataclass, fields
from functools import cached_property
from itertools import product
from typing import Any, NamedTuple

from scenes.catalog import frame_count
from scenes.errors import InputError, check_integer, check_number
from scenes.scene import Size
from scenes.volume import VOLUMES
from simcam import SinglePixelCamera
from simcam.acquisition import MAX_SEED
from simcam.formats.settings import as_type

from .benches import Instrument, base_instruments, combine, instrument_digest, kind_of, settings_of, singular
from .case import Case
from .identity import digest, software_digest
from .inputs import MAX_CASES, Subject, distinct, scene_subjects, several, stored_subjects
from .methods import Method, named_methods
from .stored import ONLY_UNDERSAMPLED, check_choosing

MAX_PICTURED = 120
MAX_PICTURED_SCENES = 4
DEFAULT_SCENES = {"camera": ("camera", "coins", "shepp-logan"), "mri": ("brain", "shepp-logan")}
DEFAULT_VIDEOS = {"camera": ("moving-objects",), "mri": ("beating-heart",)}
DEFAULT_AMOUNTS = {"camera": (0.05, 0.1, 0.25, 0.5), "mri": (2, 4, 8)}


@dataclass(frozen=True, eq=False)
class Bench:
    """An instrument and its time budget, if any. Of stored acquisitions, it and `order` keep a part."""

    instrument: Instrument | None = None
    time: float | None = None
    order: str | None = None
    is_stored: bool = False

    @property
    def settings(self) -> dict[str, Any]:
        return {item.name: getattr(self, item.name) for item in fields(self)}

    @cached_property
    def fingerprint(self) -> str:
        return digest(
            self.instrument and instrument_digest(self.instrument), self.time, self.order, self.is_stored
        )


class Planned(NamedTuple):
    """A case whose scene is not loaded yet."""

    key: str
    subject: Subject
    bench: Bench
    seed: int
    method: Method
    pictured: bool


@dataclass(frozen=True)
class Sweep:
    """scenes × benches × seeds × methods, and then stored acquisitions × methods.

    With no scenes, any benches and seeds undersample the stored acquisitions.
    """

    scenes: list[Subject]
    benches: list[Bench]
    seeds: list[int]
    methods: list[Method]
    stored: list[Subject]
    peak: float | None
    pictures: bool = False
    fit: bool | None = None

    def __len__(self) -> int:
        runs = (len(subjects) * len(benches) * len(seeds) for subjects, benches, seeds in self._blocks)
        return sum(runs) * len(self.methods)

    def __iter__(self) -> Iterator[Planned]:
        for block in self._blocks:
            yield from self._block(*block)

    @property
    def _blocks(self) -> list[tuple[list[Subject], list[Bench], list[int]]]:
        if self.benches and not self.scenes:
            return [(self.stored, self.benches, self.seeds)]
        return [(self.scenes, self.benches, self.seeds), (self.stored, [Bench(is_stored=True)], [0])]

    def _block(self, subjects: list[Subject], benches: list[Bench], seeds: list[int]) -> Iterator[Planned]:
        # The report pictures the first seed of the first scenes, at evenly spread benches.
        room = max(1, MAX_PICTURED // len(self.methods))
        n_subjects = min(MAX_PICTURED_SCENES, max(1, room // max(1, len(benches))))
        count = min(room, len(benches))
        shown = {round(i * (len(benches) - 1) / max(1, count - 1)) for i in range(count)}
        for (i, subject), (j, bench), seed, method in product(
            enumerate(subjects), enumerate(benches), seeds, self.methods
        ):
            inputs = (
                subject.name,
                subject.fingerprint,
                bench.fingerprint,
                seed,
                method.name,
                method.fingerprint,
            )
            pictured = self.pictures and i < n_subjects and j in shown and seed == seeds[0]
            yield Planned(
                digest(software_digest(), self.peak, self.fit, *inputs),
                subject,
                bench,
                seed,
                method,
                pictured,
            )

    def cases(self, planned: Iterator[Planned]) -> Iterator[Case]:
        """Load each scene once, when its turn comes. It travels with the case, so workers need no files."""
        loaded, source = None, None
        for key, subject, bench, seed, method, pictured in planned:
            if subject is not loaded:
                loaded, source = subject, subject.source if bench.is_stored else subject.scene()
            yield Case(
                key,
                subject.name,
                source,
                method,
                seed=seed,
                peak=self.peak,
                pictured=pictured,
                fit=self.fit,
                **bench.settings,
            )


def plan_sweep(
    scenes: Any,
    instruments: Any,
    methods: Any,
    seeds: Any,
    size: Size | None,
    ideal: bool,
    peak: float | None,
    times: Any = None,
    acquisitions: Any = None,
    frames: int | str | None = None,
    settings: dict[str, Any] | None = None,
    amounts: Any = None,
    corrections: Any = True,
    fit: bool | None = None,
) -> Sweep:
    """Check everything that can be checked before work starts. The arguments are those of `evaluate`.

    `amounts` stand in for the usual ratios or accelerations.
    """
    settings, ideal = singular(settings or {}), as_type("ideal", ideal, bool)
    if peak is not None:
        check_number("peak", peak, 0, above=True)
        peak = float(peak)
    seeds = several("seeds", seeds)
    for seed in seeds:
        check_integer("a seed", seed, 0, MAX_SEED)
    seeds, chosen = distinct("seeds", list(map(int, seeds))), named_methods(methods, corrections)

    frame_count(frames)

    subjects, benches = [], list[Bench]()
    if scenes is not None or acquisitions is None:
        bases = base_instruments(instruments, settings)
        built = [
            instrument
            for base in bases
            for instrument in combine(base, settings, ideal, amounts or _usual_amounts(base))
        ]
        if len({digest(settings_of(instrument)) for instrument in built}) < len(built):
            raise InputError("two of the instruments have the same settings and label; remove one")
        benches = _with_times(built, times, settings)
        usual: tuple[str, ...] = (DEFAULT_SCENES if frames is None else DEFAULT_VIDEOS)[kind_of(built[0])]
        if all(getattr(each, "_needs_volume", False) for each in built):
            usual = VOLUMES
        subjects = scene_subjects(usual if scenes is None else scenes, size, frames)
    elif ideal or any(each is not None for each in (times, frames)):
        raise InputError(ONLY_UNDERSAMPLED)
    elif settings or seeds != [0] or instruments is not None:
        benches = _choosing(check_choosing(settings), instruments, settings)
    stored = [] if acquisitions is None else stored_subjects(acquisitions)
    sweep = Sweep(subjects, benches, seeds, chosen, stored, peak, fit=as_type("fit", fit, bool | None))
    if len(sweep) > MAX_CASES:
        raise InputError(f"{len(sweep):,} cases are over the limit of {MAX_CASES:,}; split the study")
    return sweep


def _choosing(kind: str, instruments: Any, settings: dict[str, Any]) -> list[Bench]:
    """The benches that undersample stored acquisitions."""
    if base_instruments(instruments, settings) != [kind]:
        raise InputError(ONLY_UNDERSAMPLED)
    built = combine(kind, settings, False, DEFAULT_AMOUNTS[kind])
    orders = [settings_of(each)["order"] if "order" in settings else None for each in built]
    return [Bench(each, order=order, is_stored=True) for each, order in zip(built, orders, strict=True)]


def _usual_amounts(base: str | Instrument) -> Any:
    return DEFAULT_AMOUNTS[base] if isinstance(base, str) else None


def _with_times(instruments: list[Instrument], times: Any, settings: dict[str, Any]) -> list[Bench]:
    if times is None:
        return [Bench(instrument) for instrument in instruments]
    if "exposure" in settings:
        raise InputError("times sets the exposure; give only one of the two")
    if not all(isinstance(instrument, SinglePixelCamera) for instrument in instruments):
        raise InputError("times is for the camera; sweep MRI apart, by accelerations")
    times = several("times", times)
    for time in times:
        check_number("time", time, 0, above=True)
    return [Bench(*pair) for pair in product(instruments, distinct("times", list(map(float, times))))]
