"""Where a scan's slices lie in the patient."""

import math
from dataclasses import dataclass

import numpy as np

from scenes.errors import InputError, check_number, finite_array

from ..acquisition import Tree

SPATIAL = ("slice", "plane")
SQUARE = 1e-3  # how far directions may be from orthonormal; files store them in single precision


@dataclass(frozen=True, eq=False)
class Geometry:
    """The place of each slice or plane, which all its times and echoes share.

    Coordinates are DICOM's: millimetres towards the patient's left, back and head.

    Attributes:
        centres: (places, 3) the position of the pixel at (rows // 2, cols // 2).
        directions: (places, 3, 3) unit vectors through the slice, down the rows and along the columns.
        voxel: millimetres along those three; the first is the slice's thickness, without any gap.
    """

    centres: np.ndarray
    directions: np.ndarray
    voxel: tuple[float, ...]

    def __post_init__(self) -> None:
        count = len(finite_array("the slices' positions", self.centres))
        shapes = self.centres.shape, self.directions.shape, len(self.voxel)
        if shapes != ((count, 3), (count, 3, 3), 3) or not are_orthonormal(self.directions):
            raise InputError(
                "each slice needs a position and three perpendicular directions; import it again"
            )
        for size in self.voxel:
            check_number("a voxel size", size, 0, above=True)

    def corners(self, shape: tuple[int, ...]) -> np.ndarray:
        """The position of pixel (0, 0) in each slice of (rows, cols)."""
        return self.centres - (np.array(shape) // 2 * self.voxel[1:]) @ self.directions[:, 1:]

    def places(self, axes: dict[str, int]) -> np.ndarray:
        """The place of each image of a stack with these axes."""
        sizes = [size if name in SPATIAL else 1 for name, size in axes.items()]
        if math.prod(sizes) != len(self.centres):
            raise InputError(
                f"{len(self.centres)} positions do not fit the axes {axes}; set geometry to None"
            )
        return np.broadcast_to(np.arange(len(self.centres)).reshape(sizes), tuple(axes.values())).ravel()

    def to_tree(self) -> Tree:
        return {"centres": self.centres, "directions": self.directions, "voxel": self.voxel}

    @classmethod
    def from_tree(cls, tree: Tree) -> "Geometry":
        return cls(tree["centres"], tree["directions"], tuple(tree["voxel"].tolist()))


def are_orthonormal(directions: np.ndarray) -> bool:
    """Whether every (3, 3) matrix holds three perpendicular unit vectors."""
    with np.errstate(invalid="ignore", over="ignore"):
        return bool(np.allclose(directions @ directions.swapaxes(-1, -2), np.eye(3), atol=SQUARE))
