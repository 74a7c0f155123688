"""The model of an MRI scan."""

import numpy as np

from ..model import Group, Model, Piece
from .kspace import related_axis
from .linear import gridded
from .problem import MRIProblem, mri_problem
from .terms import Terms

PLANE_MARGIN = 2  # planes are all sampled alike, so they lean on their neighbours less than frames do


class MRIModel(Model[Terms]):
    @property
    def probe(self) -> int:
        kspace = self.data.kspace
        return int(kspace.places[kspace.strongest, kspace.run[len(kspace.run) // 2]])

    def problem(self, piece: Piece) -> MRIProblem:
        return mri_problem(self.data, piece.parts, noise_is_stated="noise" not in self.estimated)

    def direct_images(self, piece: Piece) -> np.ndarray:
        return gridded(self.data, piece.parts)

    def _related_groups(self) -> list[Group]:
        axes, axis = self.acquisition.axes, related_axis(self.acquisition)
        if axis is None or len(self.acquisition.shape) == 3:  # a volume fills the memory by itself
            return []
        numbers = np.arange(self.acquisition.n_parts).reshape(list(axes.values()))
        runs = np.moveaxis(numbers, list(axes).index(axis), -1).reshape(-1, axes[axis])
        groups = [Group(run[:, None]) for run in runs]
        return [group._replace(margin=PLANE_MARGIN) for group in groups] if axis == "plane" else groups
