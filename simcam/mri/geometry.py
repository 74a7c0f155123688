"""Where a scan's slices lie in the patient."""

import math
from dataclasses import dataclass
from itertools import permutations

import numpy as np

from scenes.errors import InputError, check_number, finite_array

from ..acquisition import Tree

SPATIAL = ("slice", "plane")
SQUARE = 1e-3  # how far directions may be from orthonormal; files store them in single precision
TO_RAS = np.diag([-1, -1, 1, 1])  # NIfTI counts towards the right and the front, and DICOM away from them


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

    @classmethod
    def of_volume(cls, affine: np.ndarray, sides: tuple[int, ...], shape: tuple[int, ...]) -> "Geometry":
        """For a volume of those `sides`, imaged at `shape`. Askew rows and columns are made square."""
        placed = (TO_RAS @ affine)[:3]
        steps = placed[:, :3].T * np.divide(sides, shape)[:, None]
        sizes = np.linalg.norm(steps, axis=1)
        left, _, right = np.linalg.svd(steps[1:], full_matrices=False)
        down, across = left @ right
        through = np.cross(across, down)
        directions = np.array([through * np.sign(through @ steps[0]), down, across])
        heights = np.arange(shape[0]) - shape[0] // 2
        centres = placed @ np.r_[np.array(sides) // 2, 1] + np.outer(heights, steps[0])
        return cls(centres, np.tile(directions, (shape[0], 1, 1)), tuple(sizes.tolist()))

    def image_directions(self, axes: dict[str, int]) -> np.ndarray | None:
        """Those of the axes of an image that is one slice, or a parallel stack and nothing else."""
        if axes.keys() - {*SPATIAL} or np.ptp(self.directions, axis=0).max() > SQUARE:
            return None
        return np.array([self.centres[-1] - self.centres[0], *self.directions[0, 1:]])[not axes :]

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


def turned_like(image: np.ndarray, own: np.ndarray | None, wanted: np.ndarray | None) -> np.ndarray:
    """Exchange and mirror an image's axes, from its `own` directions to the nearest that are `wanted`.

    It stays as it is if either are unknown, or if they lie in other planes.
    """
    if own is None or wanted is None or not len(own) == len(wanted) == image.ndim:
        return image
    own, wanted = (
        each / np.linalg.norm(each, axis=1, keepdims=True).clip(min=1e-30) for each in (own, wanted)
    )
    cosines, rows = wanted @ own.T, range(image.ndim)
    order = max(permutations(rows), key=lambda order: np.abs(cosines[rows, order]).sum())
    if not np.abs(nearest := cosines[rows, order]).min() > 0.5:
        return image
    return np.flip(image.transpose(order), tuple(np.flatnonzero(nearest < 0)))


def is_askew(affine: np.ndarray) -> bool:
    """Whether a volume's rows and columns are not at a right angle."""
    down, across = affine[:3, 1:3].T
    return bool(abs(down @ across) > SQUARE * np.linalg.norm(down) * np.linalg.norm(across))


def directions_of(affine: np.ndarray, sides: tuple[int, ...]) -> np.ndarray:
    """Those of (plane, row, col) that are longer than 1, from an affine in NIfTI's coordinates."""
    return (TO_RAS @ affine)[:3, :3].T[np.greater(sides, 1)]


def are_orthonormal(directions: np.ndarray) -> bool:
    """Whether every (3, 3) matrix holds three perpendicular unit vectors."""
    with np.errstate(invalid="ignore", over="ignore"):
        return bool(np.allclose(directions @ directions.swapaxes(-1, -2), np.eye(3), atol=SQUARE))
