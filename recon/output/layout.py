"""What the axes of a result's image are, for the writers and the readers."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from simcam.acquisition import Coordinate
from simcam.mri.geometry import Geometry, turned_like

from ..results.result import Result

SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "µs": 1e-6}
EVEN = 0.01  # how far steps may differ and still count as one rate


class ImageStack(NamedTuple):
    """A result's image in one form for all.

    Attributes:
        values: (images, rows, cols, channels), with an axis of length 1 for what it lacks.
        stacked: the axes that make up the first, slowest first.
        has_channels: whether the image has the last axis.
    """

    values: np.ndarray
    stacked: dict[str, int]
    has_channels: bool

    @property
    def axes(self) -> dict[str, int]:
        return self.stacked | ({"channel": self.values.shape[3]} if self.has_channels else {})

    @property
    def is_rgb(self) -> bool:
        return self.values.shape[3] == 3

    def unfolded(self) -> np.ndarray:
        """The values as (*stacked, rows, cols, channels)."""
        return self.values.reshape(*self.stacked.values(), *self.values.shape[1:])

    def planes(self) -> np.ndarray:
        """Every channel of every image, as (planes, rows, cols)."""
        return np.moveaxis(self.values, 3, 1).reshape(-1, *self.values.shape[1:3])


class Stored(NamedTuple):
    """An image as a file gave it, and what the file says of it.

    Attributes:
        axis: 0 for a stack and 2 for channels.
        directions: the way that each axis runs in the patient, in DICOM's coordinates.
    """

    image: np.ndarray
    axis: int | None = None
    directions: np.ndarray | None = None

    @classmethod
    def of(cls, image: np.ndarray, axes: dict[str, int], geometry: Geometry | None) -> "Stored":
        directions = geometry.image_directions(axes) if geometry else None
        return cls(image, axis_of(axes) if axes else None, directions)

    def like(self, other: "Stored") -> np.ndarray:
        """The image, turned as the other one lies."""
        return turned_like(self.image, self.directions, other.directions)


def axis_of(axes: Iterable[str]) -> int:
    """The axis along which a three-dimensional image with these `axes` holds its planes."""
    return 2 if list(axes) == ["channel"] else 0


def frames_of(result: Result) -> ImageStack:
    """Follow `Result.axes`. An image that they do not describe is slices if complex, and channels if real."""
    image, stacked = result.image, dict(result.axes)
    channels = stacked.pop("channel", None)
    lead, tail = (math.prod(stacked.values()),) * bool(stacked), (channels,) * (channels is not None)
    if image.shape != (*lead, *image.shape[len(lead) :][:2], *tail) or image.ndim < len(lead) + 2:
        has_channels = image.ndim == 4 or (image.ndim == 3 and not np.iscomplexobj(image))
        stacked = {"slice": len(image)} if image.ndim - has_channels == 3 else {}
    else:
        has_channels = channels is not None
    values = image if stacked else image[None]
    return ImageStack(values if has_channels else values[..., None], stacked, has_channels)


def viewable(image: np.ndarray) -> np.ndarray:
    """Real values as they are, complex ones as magnitudes."""
    return np.abs(image) if np.iscomplexobj(image) else image


def coordinate(result: Result, name: str) -> Coordinate | None:
    """The positions along an axis, if there is one for each of its images."""
    found = result.coordinates.get(name)
    return found if found and len(found.values) == frames_of(result).axes.get(name) else None


def seconds(result: Result, name: str) -> np.ndarray | None:
    """The positions along an axis in seconds, if they are times."""
    found = coordinate(result, name)
    return np.array(found.values) * SECONDS[found.unit] if found and found.unit in SECONDS else None


def frame_time(result: Result) -> float | None:
    """Seconds from frame to frame, if that is known and steady."""
    times = seconds(result, "time")
    if times is None or len(times) < 2:
        return None
    steps = np.diff(times)
    return float(steps.mean()) if steps.min() > 0 and np.ptp(steps) <= EVEN * steps.mean() else None
