"""What every instrument's maker of examples shares."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from scenes.errors import InputError
from scenes.scene import Scene
from simcam.operators import squared_norm

from ..evaluation.identity import digest
from ..model.forward import ForwardModel
from ..prepared.dataset_file import SetOperator
from ..prepared.linear_map import ImageAxes
from .sources import Loading

# Given a scene, the seed of its object and that of this run: the fields of its example, with the data not yet
# divided by the norm, and then a list of anything that the user should hear of.
Measure = Callable[..., tuple]
GREY = 0.5  # the noise of a set is that of so bright a scene


class Examples(ABC):
    """One instrument, with its sampling drawn once. It travels to the workers."""

    model: ForwardModel

    def __init__(self, kind: str, axes: ImageAxes, scene_shape: tuple[int, ...]) -> None:
        self.kind, self.axes, self._scene_shape = kind, axes, scene_shape

    @abstractmethod
    def measurer(self) -> Measure:
        """It owns scratch memory, so each task makes its own."""

    def opened(self, source: Any, loading: Loading) -> tuple[Any, tuple[str, ...]]:
        """What is to be measured, and any notes on it."""
        scene = source.scene(loading)
        if (own := (*np.shape(scene), 1)[2]) != (channels := self.axes.channels or 1):
            raise InputError(
                f"{source.name} has {own} channel(s), but the first scene has {channels}; leave it out"
            )
        if self.kind == "camera" and np.iscomplexobj(scene):
            raise InputError(f"{source.name} is complex, but a camera sees light; save its magnitude")
        return scene, getattr(scene, "notes", ())

    def flat_scene(self) -> Scene:
        return Scene(np.full(self._scene_shape, GREY))

    @cached_property
    def operator(self) -> SetOperator:
        linear_map = SetOperator(self.kind, self.model, self.axes).linear_map()
        measure = self.measurer()
        first, second = (measure(self.flat_scene(), 0, run)[0] for run in (0, 1))
        noise = (squared_norm(first - second) / (2 * first.size)) ** 0.5 / linear_map.norm
        return SetOperator(self.kind, self.model, self.axes, linear_map.norm, noise, first.size)


def seed_for(*parts: object) -> int:
    """Going by a scene's name, not its place, keeps its examples the same when others come or go."""
    return int(digest(*parts)[:15], 16)
