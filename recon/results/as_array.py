"""What lets a result stand in for its image."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin
from numpy.typing import DTypeLike


class AsArray(NDArrayOperatorsMixin):
    """Indexing, arithmetic and NumPy's functions work on `image`, and return plain arrays.

    Only a bare conversion, as by `np.asarray` or `plt.imshow`, turns a complex image into its magnitudes,
    because plotting takes nothing else. `np.asarray(result, complex)` keeps the phase.
    """

    image: np.ndarray
    axes: dict[str, int]

    # Results are kept in sets and lists and tested with `if`, none of which works for an array.
    __eq__, __ne__, __hash__ = object.__eq__, object.__ne__, object.__hash__

    def __bool__(self) -> bool:
        return True

    @property
    def shape(self) -> tuple[int, ...]:
        """The image's shape."""
        return self.image.shape

    @property
    def ndim(self) -> int:
        """The image's number of axes."""
        return self.image.ndim

    def __len__(self) -> int:
        return len(self.image)

    def __getitem__(self, index: Any) -> Any:
        return self.image[index]

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> np.ndarray:
        if not np.iscomplexobj(self.image) or (dtype is not None and np.dtype(dtype).kind == "c"):
            return np.array(self.image, dtype, copy=copy)
        if copy is False:
            raise ValueError("the magnitudes of a complex image need a copy; use result.image")
        return np.asarray(np.abs(self.image), dtype)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        if any(isinstance(each, AsArray) for each in options.get("out", ())):
            raise TypeError("a result cannot be changed in place; work on result.image")
        return self.__array_function__(getattr(ufunc, method), (), inputs, options)

    def __array_function__(self, function: Callable, _: object, inputs: tuple, options: dict) -> Any:
        return function(*_images(inputs), **{name: _images(value) for name, value in options.items()})


def is_tensor(value: object) -> bool:
    """Whether it is PyTorch's, told without importing that."""
    return hasattr(type(value), "resolve_conj")


def plain_array(value: Any) -> Any:
    """A result's image, or a PyTorch tensor's values without their gradient. Anything else stays."""
    if isinstance(value, AsArray):
        return value.image
    return value.detach().cpu().resolve_conj().numpy() if is_tensor(value) else value


def _images(value: Any) -> Any:
    """Put each result's image in its place, also inside the lists that `np.stack` and the like take."""
    if isinstance(value, list | tuple):
        return (list if isinstance(value, list) else tuple)(map(_images, value))
    return value.image if isinstance(value, AsArray) else value
