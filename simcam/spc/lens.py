"""A known beam and blur as an operator, which composes with that of any patterns."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from scenes.errors import InputError, check_number, finite_array
from scenes.scene import as_fractions

from ..operators import Operator

REACH = 4.0  # standard deviations, as in SciPy's gaussian_filter


class Optics(NamedTuple):
    """scene → blur ∗ (beam · scene), with the scene mirrored at its edges. None stands for no effect.

    Attributes:
        blur: a kernel that sums to 1, with its centre at index n // 2.
        beam: (rows, cols), or (colours, rows, cols).
    """

    blur: np.ndarray | None = None
    beam: np.ndarray | None = None

    @property
    def has_effect(self) -> bool:
        return self.blur is not None or self.beam is not None


def checked_blur(blur: ArrayLike, shape: tuple[int, int]) -> float | np.ndarray:
    """A Gaussian's standard deviation in pixels, or a kernel."""
    values = finite_array("the blur", blur)
    if not values.ndim:
        check_number("the blur, a standard deviation in pixels,", values.item(), 0, max(shape) / 2)
        return float(values)
    if values.ndim != 2 or np.greater(values.shape, shape).any():
        raise InputError(
            f"the blur is {values.shape}, but must be a number or a 2-D kernel within the image's {shape}"
        )
    _check_light("the blur's kernel", values)
    return values.astype(float)


def checked_illumination(beam: ArrayLike, shape: tuple[int, int], channels: int | None) -> float | np.ndarray:
    """The light on each pixel, as one number, one image or an image for each channel. White is 1."""
    values = as_fractions(finite_array("the illumination", beam))
    if values.shape not in ((), shape, (*shape, channels)):
        allowed = f"{shape}" + f" or {(*shape, channels)}" * bool(channels)
        remedy = "transpose it" if values.shape == shape[::-1] else "make it that size"
        raise InputError(f"the illumination is {values.shape}, but the image is {allowed}; {remedy}")
    for each in np.moveaxis(values, 2, 0) if values.ndim == 3 else [values]:
        _check_light("the illumination", each)
    return values.astype(float) if values.ndim else float(values)


def _check_light(what: str, values: np.ndarray) -> None:
    if values.min() < 0:
        raise InputError(
            f"{what} goes down to {values.min():g}, but light is never negative; clip any noise at 0"
        )
    if not values.any():
        raise InputError(f"{what} is zero everywhere, so no light would be seen; check its file")


def as_kernel(blur: float | np.ndarray) -> np.ndarray | None:
    """None if it would leave the image as it is."""
    if not isinstance(blur, np.ndarray):
        steps = np.arange(-(reach := int(REACH * blur + 0.5)), reach + 1)
        blur = np.outer(*[np.exp(-0.5 * np.square(steps / (blur or 1)))] * 2)
    return blur / blur.sum() if blur.size > 1 else None


class Imaged(Operator):
    """The patterns' operator, on the light that the optics put on the mirrors.

    The planes of `shape` are colours, which the patterns see one below another.
    """

    def __init__(self, patterns: Operator, shape: tuple[int, int, int], optics: Optics) -> None:
        super().__init__(shape, patterns.data_shape, patterns.data_dtype)
        from .convolution import Convolution

        self._patterns = patterns
        self._blur = None if optics.blur is None else Convolution(optics.blur, shape[1:], self.dtype)
        self._beam = None if optics.beam is None else optics.beam.astype(self.dtype)
        self._lit, self._seen = np.empty((2, *shape), self.dtype)

    def _forward(self, image: np.ndarray, out: np.ndarray) -> None:
        self._patterns.forward(self._there(image), out)

    def _adjoint(self, data: np.ndarray, out: np.ndarray) -> None:
        self._back(self._patterns.adjoint(data, self._lit.reshape(self._patterns.image_shape)), out)

    def _normal(self, image: np.ndarray, out: np.ndarray) -> None:
        self._back(
            self._patterns.normal(self._there(image), self._lit.reshape(self._patterns.image_shape)), out
        )

    def _there(self, image: np.ndarray) -> np.ndarray:
        if self._beam is not None:
            image = np.multiply(image, self._beam, out=self._seen if self._blur is None else self._lit)
        if self._blur is not None:
            for plane, out in zip(image, self._seen, strict=True):
                self._blur.apply(plane, out, adjoint=False)
            image = self._seen
        return image.reshape(self._patterns.image_shape)

    def _back(self, light: np.ndarray, out: np.ndarray) -> None:
        for plane, target in zip(light.reshape(out.shape), out, strict=True):
            if self._blur is None:
                target[:] = plane
            else:
                self._blur.apply(plane, target, adjoint=True)
        if self._beam is not None:
            out *= self._beam
