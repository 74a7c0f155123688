"""What a worker runs: a few scenes, measured some times each."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from scenes.errors import InputError

from ..evaluation.workers import reason
from .examples import Examples, Measure, seed_for
from .scans import Slice
from .sources import Loading, Source


class Lot(NamedTuple):
    """Some of the repeats of one scene. They are kept together, under one `key`."""

    key: str
    source: Source | Slice
    repeats: range


class Made(NamedTuple):
    """A lot's examples as bytes, with what the user should hear of them. Or else why there are none."""

    examples: bytes = b""
    notes: tuple[str, ...] = ()
    failure: str | None = None


@dataclass(frozen=True, eq=False)
class Task:
    examples: Examples
    loading: Loading
    seed: int
    lots: list[Lot]

    def __call__(self) -> list[Made]:
        measure, made = self.examples.measurer(), []
        for lot in self.lots:
            try:
                made.append(self._make(measure, lot))
            except (InputError, OSError) as error:
                made.append(Made(failure=reason(error)))
        return made

    def _make(self, measure: Measure, lot: Lot) -> Made:
        name, operator = lot.source.name, self.examples.operator
        scene, said = self.examples.opened(lot.source, self.loading)
        examples, notes = np.empty(len(lot.repeats), operator.example_type()), dict.fromkeys(said)
        for index, repeat in enumerate(lot.repeats):
            seeds = seed_for(self.seed, name), seed_for(self.seed, name, repeat)
            data, *others, seen = measure(scene, *seeds)
            examples[index] = data / operator.norm, *others
            notes |= dict.fromkeys(seen)
        return Made(examples.tobytes(), tuple(notes))
