"""The model of a whole acquisition, and the pieces in which its images are solved."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from simcam import Acquisition

from ..results.corrections import Corrections
from .problem import Problem

Data = TypeVar("Data")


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
class Model(ABC, Generic[Data]):
    """An acquisition with its corrections applied, once for all its images. It never changes.

    Attributes:
        data: the corrected measurements.
        applied: each correction's value.
        estimated: the names of those whose values neither the user nor the file gave.
    """

    acquisition: Acquisition
    data: Data
    applied: Corrections = field(default_factory=Corrections)
    estimated: frozenset[str] = frozenset()

    @property
    @abstractmethod
    def probe(self) -> int:
        """The image that shows the model's faults best, because it has the most signal."""

    @abstractmethod
    def problem(self, piece: Piece) -> Problem:
        """Several threads may call this at once."""

    def groups(self, joint: bool) -> list[Group]:
        """Groups that hold every image between them."""
        count = self.acquisition.n_parts
        related = self._related_groups() if joint and count > 1 else []
        return related or [Group(np.array([[part]])) for part in range(count)]

    def open_pieces(self) -> list[Piece]:
        """The fewest images at once that a user's solver can be given, covering the acquisition in order."""
        return [Piece((part,)) for part in range(self.acquisition.n_parts)]

    def direct_images(self, piece: Piece) -> np.ndarray | None:
        """The images of `linear`, as `Problem.finish` would return them, if they need no solver."""
        return None

    @abstractmethod
    def _related_groups(self) -> list[Group]: ...
