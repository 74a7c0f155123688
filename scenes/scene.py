"""The scene itself, and its size."""

from dataclasses import dataclass

import numpy as np

from .errors import InputError, check_integer, finite_array

Size = int | tuple[int, int]
MAX_SIDE = 16384


@dataclass(frozen=True, eq=False)
class Scene:
    """A picture: `image` is float32 in [0, 1], (rows, cols) or (rows, cols, channels)."""

    image: np.ndarray
    name: str = "array"

    def __post_init__(self) -> None:
        image = finite_array(f"scene {self.name}", self.image)
        if image.ndim not in (2, 3):
            raise InputError(f"scene {self.name} must have shape (rows, cols[, channels]), not {image.shape}")
        if image.min() < 0 or image.max() > 1:
            raise InputError(
                f"scene {self.name} has values from {image.min():g} to {image.max():g}, outside [0, 1]; "
                "rescale it, or load it with normalize=True (--normalize)"
            )
        object.__setattr__(self, "image", np.ascontiguousarray(image, np.float32))


def as_shape(size: Size) -> tuple[int, int]:
    """Return (rows, cols) for one side length or a pair of them."""
    sides = tuple(size) if isinstance(size, tuple | list | np.ndarray) else (size, size)
    if len(sides) != 2:
        raise InputError(f"size must be one number or (rows, cols), not {size}")
    for side in sides:
        check_integer("size", side, 1, MAX_SIDE)
    return int(sides[0]), int(sides[1])


def resize(image: np.ndarray, shape: tuple[int, int]) -> np.ndarray:
    """Crop the centre to the aspect of `shape`, so that nothing is stretched, then resample."""
    if image.shape[:2] == shape:
        return image
    from skimage import transform

    zoom = min(have / want for have, want in zip(image.shape[:2], shape, strict=True))
    rows, cols = (max(1, round(side * zoom)) for side in shape)
    top, left = (image.shape[0] - rows) // 2, (image.shape[1] - cols) // 2
    return transform.resize(image[top : top + rows, left : left + cols], shape, anti_aliasing=zoom > 1)
