"""The model of a whole acquisition: its corrections, and the problem of any of its images."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, ClassVar, Generic, NamedTuple, Self

import numpy as np

from scenes.errors import InputError, check_name
from simcam import Acquisition

from ..corrections.choices import Choices
from ..corrections.correction import Correction, Data, Estimate
from ..diagnose.signs import Sign, strongest
from ..results.corrections import Corrections
from ..results.residuals import Residuals
from .problem import Problem

STIFF = 0.15  # a weight that leaves edges in the image, and texture and faults in the residual

Solver = Callable[[Problem], np.ndarray]


class Piece(NamedTuple):
    """Images that are solved at once.

    Attributes:
        parts: their numbers in the acquisition, with the `channels` of a frame together.
        components: the principal components that are solved in place of those channels, if any.
    """

    parts: tuple[int, ...]
    channels: int = 1
    components: range | None = None


class Group(NamedTuple):
    """Related images. A still is a group of one.

    Attributes:
        parts: (frames, channels) their numbers in the acquisition.
        mixing: (channels, components), if the channels are solved as their principal components.
        nonnegative: whether the mixed images are known to be at least zero.
        margin: the frames that a piece reaches into each neighbour, over which the two are blended.
    """

    parts: np.ndarray
    mixing: np.ndarray | None = None
    nonnegative: bool = False
    margin: int = 4


@dataclass(frozen=True, eq=False)
class Solved:
    """A piece's problem, its solution and its residual.

    Some image fits nearly any data, so the test of fit also reads the residual at the weight `STIFF`.
    In the `memo`, a model keeps what its proposals and its signs both need.
    """

    piece: Piece
    problem: Problem
    planes: np.ndarray
    residual: np.ndarray
    stiff: np.ndarray
    memo: list = field(default_factory=list)


class Model(ABC, Generic[Data]):
    """An acquisition with each correction applied, in order and once for all its images.

    `known` holds the estimates that need not be made, by the name of each correction that they settle.

    Attributes:
        data: the corrected measurements.
        before: those that each correction was given.
        applied: each correction's value.
        notes: what was corrected or assumed.
        warning: a sign, seen on the way, that the data do not fit the model.
    """

    CORRECTIONS: ClassVar[tuple[Correction, ...]]
    CAUSES: ClassVar[str]  # what the user should check if nothing fits

    def __init__(
        self, acquisition: Acquisition, choices: Choices, known: Mapping[str, Estimate] | None = None
    ) -> None:
        self.check(choices)
        self.acquisition, self.choices, self._estimates = acquisition, choices, dict(known or {})
        self.applied, self.notes, self._accepted = Corrections(), list[str](), dict[str, Estimate]()
        self.data: Data = self._raw()
        self.warning: str | None = None
        self.before: dict[str, Data] = {}
        for correction in self.CORRECTIONS:
            name, value, warning = correction.name, self._choice(correction), None
            self.before[name] = self.data
            if value is True:
                if name not in self._estimates:
                    estimate = correction.estimate(self.data)
                    self._estimates = dict.fromkeys([name, *estimate.values], estimate) | self._estimates
                values, warning, note, _ = self._estimates[name]
                value = values.get(name)
                self.notes += filter(None, [note])
            else:
                value = None if value is False else correction.checked(self.data, value)
            self.warning = self.warning or warning
            if value is not None:
                self.notes += filter(None, [None if warning else correction.describe(self.data, value)])
                self.data, self.applied[name] = correction.apply(self.data, value), value

    @classmethod
    def check(cls, choices: Choices) -> None:
        """Refuse a name that this instrument does not have, and what can be refused without any data."""
        corrections = {correction.name: correction for correction in cls.CORRECTIONS}
        for name, value in choices.named.items():
            check_name("correction", name, corrections)
            if value is None:
                raise InputError(f"the correction {name} has no value; give one, or False to switch it off")
            if value is False and corrections[name].required:
                raise InputError(
                    f"{name} cannot be off, since every image needs it; give it, or leave it out"
                )

    @classmethod
    def linear_choices(cls, choices: Choices) -> Choices:
        """What the method `linear` makes of the user's choices."""
        return choices

    def is_open(self, name: str) -> bool:
        """Whether the user left a correction to be estimated."""
        return self.choices.of(name) is True

    def revisions(self, solved: Solved, suspect: bool, solve: Solver) -> Iterator[tuple[Self, float]]:
        """The other models that a solved piece makes worth trying, each with its `Estimate.margin`."""
        names = [correction.name for correction in self.CORRECTIONS]
        for estimate in self._proposals(solved, suspect, solve):
            # Whatever follows a revised correction is estimated again, unless it passed a trial itself.
            earlier = names[: min(map(names.index, estimate.values))]
            accepted = self._accepted | dict.fromkeys(estimate.values, estimate)
            known = {name: each for name, each in self._estimates.items() if name in earlier}
            try:
                revision = type(self)(self.acquisition, self.choices, known | accepted)
            except InputError:  # it leaves nothing to solve
                continue
            revision._accepted = accepted
            yield revision, estimate.margin

    def groups(self, joint: bool) -> list[Group]:
        """Groups that hold every image between them."""
        count = self.acquisition.n_parts
        related = self._related_groups() if joint and count > 1 else []
        return related or [Group(np.array([[part]])) for part in range(count)]

    def open_pieces(self) -> list[Piece]:
        """The fewest images at once that a user's solver can be given, covering the acquisition in order."""
        return [Piece((part,)) for part in range(self.acquisition.n_parts)]

    @cached_property
    def sign(self) -> Sign | None:
        """What is wrong with the corrected data themselves, whatever image is made of them."""
        strength, sign = strongest(self._signs(), "data")
        return sign if strength >= 1 else None

    @abstractmethod
    def examine(self, solved: Solved) -> tuple[Residuals, list[Sign]]:
        """A solved piece's residual in the order of acquisition, and every sign in it, however weak."""

    def direct_images(self, piece: Piece) -> np.ndarray | None:
        """The images of `linear`, as `Problem.finish` would return them, if they need no solver."""
        return None

    @property
    @abstractmethod
    def probe(self) -> int | None:
        """The image whose solution could best suggest another model, or None if none could."""

    @abstractmethod
    def problem(self, piece: Piece) -> Problem:
        """Several threads may call this at once."""

    def is_unsettled(self, name: str) -> bool:
        """Whether a correction is open, and no value has been found for it yet."""
        return self.is_open(name) and name not in self.applied

    def _choice(self, correction: Correction) -> Any:
        return self.choices.named.get(correction.name, self.choices.others or correction.required)

    @abstractmethod
    def _raw(self) -> Data: ...

    @abstractmethod
    def _signs(self) -> Iterable[Sign]: ...

    @abstractmethod
    def _related_groups(self) -> list[Group]: ...

    @abstractmethod
    def _proposals(self, solved: Solved, suspect: bool, solve: Solver) -> Iterable[Estimate]: ...
