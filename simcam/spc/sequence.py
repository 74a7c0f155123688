"""Every frame that is displayed: patterns, their complements, and dark and all-on references."""

from collections.abc import Iterator
from dataclasses import dataclass, fields, replace

import numpy as np

from scenes.errors import InputError, check_integer, check_name

from ..acquisition import Tree
from .patterns import ENCODINGS, Patterns
from .patterns.base import check_indices

PATTERN, DARK, ALL_ON = 0, 1, 2
# Two dark frames that follow different amounts of light also show the detector's lag.
REFERENCES = (DARK, ALL_ON, DARK)


@dataclass(frozen=True, eq=False)
class FrameSequence:
    """`roles` gives each frame's kind. Where it is None, all are patterns or their complements.

    If the patterns have `colours` for one detector, they hold those one below another.
    """

    patterns: Patterns
    complementary: bool = False
    roles: np.ndarray | None = None
    colours: int | None = None

    def __post_init__(self) -> None:
        if self.colours is not None:
            check_integer("the number of colours", self.colours, 2)
            if self.patterns.shape[0] % self.colours:
                raise InputError(f"patterns of {self.patterns.shape} do not hold {self.colours} colours")
        if self.roles is not None:
            check_indices("the frames' roles", self.roles, ALL_ON + 1)
            if np.count_nonzero(self.roles == PATTERN) != self._n_shown:
                raise InputError(f"the frames' roles must list {self._n_shown} pattern frames")

    @property
    def shape(self) -> tuple[int, int]:
        """That of the image."""
        return self.patterns.shape[0] // (self.colours or 1), self.patterns.shape[1]

    @property
    def _n_shown(self) -> int:
        return len(self.patterns) * (2 if self.complementary else 1)

    def __len__(self) -> int:
        return self._n_shown if self.roles is None else self.roles.size

    def where(self, role: int) -> np.ndarray:
        """Return the numbers of the frames of one kind."""
        if self.roles is None:
            return np.arange(len(self) if role == PATTERN else 0)
        return np.flatnonzero(self.roles == role)

    def with_references(self, interval: int) -> "FrameSequence":
        """Add references first, last, and after every `interval` frames, without splitting a pair."""
        interval += interval % 2 if self.complementary else 0
        before = np.repeat([*range(0, self._n_shown, interval), self._n_shown], len(REFERENCES))
        roles = np.insert(np.zeros(self._n_shown, np.uint8), before, np.resize(REFERENCES, before.size))
        return replace(self, roles=roles)

    def head(self, n_frames: int) -> "FrameSequence":
        """Return the longest start that has at most `n_frames` frames and splits no pair."""
        shown, each = self.where(PATTERN), 2 if self.complementary else 1
        count = int(np.count_nonzero(shown < n_frames)) // each
        if not count:
            raise InputError(f"{n_frames} reading(s) hold no whole measurement; record more")
        end = shown[count * each] if count * each < shown.size else n_frames
        roles = None if self.roles is None else self.roles[: min(end, n_frames)]
        return replace(self, patterns=self.patterns.head(count), roles=roles)

    def between(
        self, start: int, stop: int, shown: np.ndarray | None = None
    ) -> tuple["FrameSequence", slice]:
        """Return the frames of some patterns with the references next to them, and where those frames lie.

        `shown` is `where(PATTERN)`, from a caller that cuts a long run many times.
        """
        shown, each = self.where(PATTERN) if shown is None else shown, 2 if self.complementary else 1
        first = shown[start * each - 1] + 1 if start else 0
        frames = slice(first, shown[stop * each] if stop * each < shown.size else len(self))
        roles = None if self.roles is None else self.roles[frames]
        return replace(self, patterns=self.patterns.between(start, stop), roles=roles), frames

    def frames(self) -> Iterator[np.ndarray]:
        """Yield each frame in turn, as (rows, cols) from 0 to 1."""
        shown = (
            make(index)
            for index in range(len(self.patterns))
            for make in (self.patterns.frame, self.patterns.complement)[: 2 if self.complementary else 1]
        )
        for role in np.zeros(len(self)) if self.roles is None else self.roles:
            yield next(shown) if role == PATTERN else np.full(self.patterns.shape, role == ALL_ON, np.uint8)

    def light(self, image: np.ndarray) -> np.ndarray:
        """Return the light that each frame passes."""
        lit, unlit = self.patterns.light(image)
        light = np.zeros(len(self))
        light[self.where(PATTERN)] = np.column_stack([lit, unlit]).ravel() if self.complementary else lit
        light[self.where(ALL_ON)] = image.sum(dtype=float)
        return light.clip(min=0)

    def to_tree(self) -> Tree:
        stored = {item.name: getattr(self.patterns, item.name) for item in fields(self.patterns)}
        order = {"complementary": bool(self.complementary), "roles": self.roles, "colours": self.colours}
        return {"encoding": self.patterns.encoding, **order, **stored}

    @classmethod
    def from_tree(cls, tree: Tree) -> "FrameSequence":
        check_name("pattern encoding", tree["encoding"], ENCODINGS)
        stored = ENCODINGS[tree["encoding"]]
        for item in fields(stored):
            if item.type is np.ndarray and not isinstance(tree[item.name], np.ndarray):
                raise InputError(f"patterns/{item.name} must be a dataset; restore the file from a copy")
        patterns = stored(**{item.name: tree[item.name] for item in fields(stored)})
        return cls(patterns, tree["complementary"], tree.get("roles"), tree.get("colours"))
