"""Several slices, each read only when it is needed."""

import json
import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any, Self

import numpy as np

from scenes.errors import InputError, check_integer

from ..acquisition import Tree
from ..runtime.limits import check_bytes
from .acquisition import MRIAcquisition, Scan

MAX_SLICES = 65536


@dataclass(frozen=True, eq=False, kw_only=True)
class MRIStack(Scan):
    """Images of one size, such as slices or frames, which give a result of (images, rows, cols).

    Attributes:
        read: `read(index)` returns one image's k-space, and may be called from several threads at once.
        n_slices: the number of images.
        layout: the name and size of each axis that the images lie along, slowest first: "time", "echo",
            "slice", "plane" for the neighbouring planes of a 3-D scan, or another. None means all slices.
    """

    read: Callable[[int], MRIAcquisition] = field(repr=False)
    n_slices: int
    layout: dict[str, int] | None = None
    _counts: dict[int, int] = field(default_factory=dict, init=False, repr=False)

    def __post_init__(self) -> None:
        check_integer("the number of slices", self.n_slices, 1, MAX_SLICES)
        for name, size in self.axes.items():
            check_integer(f"the size of the axis {name!r}", size, 1)
        if math.prod(self.axes.values()) != self.n_slices:
            raise InputError(f"the layout {self.layout} does not make {self.n_slices} images; correct it")
        what = f"the image of {self.n_slices} slices of {' × '.join(map(str, self.shape))}"
        check_bytes(what, 8 * self.n_slices * math.prod(self.shape), "split the scan")

    def __len__(self) -> int:
        """The number of images. It is never zero, so a stack is always true."""
        return int(self.n_slices)

    @cached_property
    def _first(self) -> MRIAcquisition:
        return self.read(0)

    @property
    def shape(self) -> tuple[int, ...]:
        return self._first.shape

    @property
    def spacing(self) -> tuple[float, ...] | None:
        return self._first.voxel_size

    @property
    def n_parts(self) -> int:
        return self.n_slices

    @property
    def axes(self) -> dict[str, int]:
        return {"slice": self.n_slices} if self.layout is None else dict(self.layout)

    @property
    def n_coils(self) -> int:
        return self._first.n_coils

    @property
    def acceleration(self) -> float:
        """Grid points per sample, over all the slices."""
        return self._first.acceleration * self._first.samples.shape[1] * self.n_slices / self._n_samples()

    def part(self, index: int) -> MRIAcquisition:
        check_integer("the slice", index, 0, self.n_slices - 1)
        first, part = self._first, self.read(index) if index else self._first
        if (part.shape, part.grid, part.n_coils) != (first.shape, first.grid, first.n_coils):
            raise InputError(f"slice {index} differs from slice 0 in size or coils; store them apart")
        self._counts[index] = part.samples.shape[1]
        return part

    def join(self, images: list[np.ndarray]) -> np.ndarray:
        return np.stack(images).reshape(-1, *images[0].shape[-2:])

    def _map(self, change: Callable[[int, MRIAcquisition], MRIAcquisition]) -> Self:
        return replace(self, read=lambda index: change(index, self.part(index)))

    def _n_samples(self) -> int:
        """Reading the slices not yet seen also verifies them."""
        return sum(self._counts.get(i) or self.part(i).samples.shape[1] for i in range(self.n_slices))

    def _summary(self) -> dict[str, Any]:
        totals = {"samples": self._n_samples(), "acceleration": self.acceleration}
        axes = {} if self.layout is None else {"axes": self.axes}
        return {"slices": self.n_slices, **axes, **self._first._summary(), **totals}

    def _to_tree(self) -> Tree:
        def kspace(index: int) -> Tree:
            return self.part(index)._to_tree()["kspace"]

        return {
            "layout": json.dumps(self.layout, default=int) if self.layout else None,
            **self._placement_tree(),
            "slices": {str(index): partial(kspace, index) for index in range(self.n_slices)},
        }

    @classmethod
    def _fields_from_tree(cls, tree: Tree) -> dict[str, Any]:
        layout = json.loads(tree.get("layout", "null"))
        return {
            "read": tree["read"],
            "n_slices": tree["n_slices"],
            "layout": layout,
            **cls._placement_from_tree(tree),
        }


def as_scan(
    read: Callable[[int], MRIAcquisition], count: int, layout: dict[str, int] | None = None, **record: Any
) -> MRIAcquisition | MRIStack:
    """Return the one slice, or a stack of several. `record` holds fields such as `settings` and `truth`.

    Axes of length 1 are left out of the layout.
    """
    if count == 1:
        return replace(read(0), **record)
    layout = layout and {name: size for name, size in layout.items() if size > 1}
    return MRIStack(
        read=read, n_slices=count, layout=None if layout == {"slice": count} else layout, **record
    )
