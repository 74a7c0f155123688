"""The scene itself, and its size."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np
from numpy.typing import DTypeLike

from .errors import InputError, check_integer, finite_array

Size = int | tuple[int, int]
MAX_SIDE = 16384


@dataclass(frozen=True, eq=False, repr=False)
class Pictured:
    """What a still scene and a video share. Either works wherever an array does."""

    _leading: ClassVar[tuple[str, ...]] = ()  # the axes that come before the rows

    image: np.ndarray
    name: str = "array"
    notes: tuple[str, ...] = ()
    wavelengths: tuple[float, ...] | None = None

    def __post_init__(self) -> None:
        image = as_fractions(finite_array(f"scene {self.name}", self.image))
        if image.ndim - len(self._leading) not in (2, 3):
            axes = ", ".join((*self._leading, "rows", "cols"))
            raise InputError(f"scene {self.name} must have shape ({axes}[, channels]), not {image.shape}")
        if image.min() < 0 or image.max() > 1:
            raise InputError(
                f"scene {self.name} has values from {image.min():g} to {image.max():g}, outside [0, 1]; "
                "rescale it, or load it with normalize=True (--normalize)"
            )
        object.__setattr__(self, "image", np.ascontiguousarray(image, np.float32))
        if self.wavelengths is not None:
            wavelengths = finite_array("wavelengths", self.wavelengths).astype(float)
            if wavelengths.ndim != 1 or wavelengths.shape != image.shape[len(self._leading) + 2 :]:
                raise InputError(
                    f"scene {self.name} of shape {image.shape} has {wavelengths.size} wavelengths; "
                    "give one for each channel"
                )
            object.__setattr__(self, "wavelengths", tuple(wavelengths.tolist()))

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> np.ndarray:
        return np.array(self.image, dtype, copy=copy)

    def __len__(self) -> int:
        return len(self.image)

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.name!r}, shape={self.image.shape})"

    def _repr_png_(self) -> bytes:
        from .display import png

        return png(self._frames[len(self._frames) // 2, None])

    def _repr_html_(self) -> str:
        from .display import html

        return html(self._frames, self.name, self.wavelengths, self.notes)

    @property
    def _frames(self) -> np.ndarray:
        return self.image if self._leading else self.image[None]

    def _resized(self, shape: tuple[int, int]) -> Self:
        frames = [resize(frame, shape) for frame in self._frames]
        return replace(self, image=np.array(frames) if self._leading else frames[0])


@dataclass(frozen=True, eq=False, repr=False)
class Scene(Pictured):
    """A picture: `image` is float32 in [0, 1], (rows, cols) or (rows, cols, channels).

    Bytes and 16-bit words are scaled as a file of them would be. `notes` says what may surprise in the file.
    `wavelengths` gives each channel's in nanometres, where they are known.
    """


def as_fractions(image: np.ndarray) -> np.ndarray:
    """Scale bytes and 16-bit words so that their full scale is 1. A mask of zeros and ones stays."""
    return image / scale if (scale := full_scale(image)) > 1 else image


def stretched(image: np.ndarray) -> np.ndarray:
    return (image - image.min()) / (np.ptp(image) or 1)


def full_scale(image: np.ndarray) -> int:
    """The value that stands for white."""
    is_picture = image.dtype.kind == "u" and image.itemsize <= 2 and image.max(initial=0) > 1
    return np.iinfo(image.dtype).max if is_picture else 1


def as_shape(size: Size | Sequence[int]) -> tuple[int, int]:
    """Return (rows, cols) for one side length or a pair of them."""
    sides: tuple = tuple(size) if isinstance(size, tuple | list | np.ndarray) else (size, size)
    if len(sides) != 2:
        raise InputError(f"size must be one number or (rows, cols), not {size}")
    for side in sides:
        check_integer("size", side, 1, MAX_SIDE)
    return int(sides[0]), int(sides[1])


def as_grid(size: Size | Sequence[int], dimensions: int | None = None) -> tuple[int, ...]:
    """`as_shape`, or (planes, rows, cols) for three lengths or three `dimensions`."""
    sides: tuple = tuple(size) if isinstance(size, tuple | list | np.ndarray) else (size,) * (dimensions or 2)
    if (dimensions or len(sides)) != 3:
        return as_shape(size)
    if len(sides) != 3:
        raise InputError(f"a volume's size must be one number or (planes, rows, cols), not {size}")
    for side in sides:
        check_integer("size", side, 1, MAX_SIDE)
    return tuple(map(int, sides))


def resize(image: np.ndarray, shape: tuple[int, int]) -> np.ndarray:
    """Crop the centre to the aspect of `shape`, so that nothing is stretched, then resample."""
    if image.shape[:2] == shape:
        return image
    from skimage import transform

    zoom = min(have / want for have, want in zip(image.shape[:2], shape, strict=True))
    rows, cols = (max(1, round(side * zoom)) for side in shape)
    top, left = (image.shape[0] - rows) // 2, (image.shape[1] - cols) // 2
    return transform.resize(image[top : top + rows, left : left + cols], shape, anti_aliasing=zoom > 1)
