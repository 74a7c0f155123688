"""Linear maps from images to measurements, and the few ways to combine them.

An image is a real array (planes, rows, cols): one plane, or the real and imaginary parts of a complex
image. A volume has a further axis before its rows. Adjoints are taken under the real inner product.
An operator owns scratch memory so that it allocates nothing per call; each thread therefore needs its own.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from numpy.typing import DTypeLike

from scenes.errors import InputError

from .runtime.threads import in_blocks, map_in_order, map_over


def to_planes(image: np.ndarray, dtype: DTypeLike = np.float32) -> np.ndarray:
    """Split a (rows, cols) image into one real plane or two."""
    return np.array([image.real, image.imag] if np.iscomplexobj(image) else [image], dtype, order="C")


def to_complex(planes: np.ndarray) -> np.ndarray:
    """Join each real plane with the imaginary one after it, into (images, rows, cols)."""
    return planes[::2] + 1j * planes[1::2]


def squared_norm(values: np.ndarray) -> float:
    """Sum |v|² in double precision, without BLAS, whose threads would keep spinning beside ours."""
    flat = np.ascontiguousarray(values).reshape(-1).view(values.real.dtype)
    return sum(in_blocks(lambda block: float(np.einsum("i,i", block, block, dtype=float)), flat))


class Operator(ABC):
    """A linear map A. Subclasses fill `out` in `_forward` and `_adjoint`, and may speed up `_normal`."""

    def __init__(
        self, image_shape: tuple[int, ...], data_shape: tuple[int, ...], data_dtype: DTypeLike
    ) -> None:
        self.image_shape = image_shape
        self.data_shape = data_shape
        self._known_norm: float | None = None
        self.data_dtype: np.dtype = np.dtype(data_dtype)
        self.dtype: np.dtype = np.empty(0, data_dtype).real.dtype

    def forward(self, image: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
        """Return A·image."""
        out = _output(out, self.data_shape, self.data_dtype)
        self._forward(_input(image, self.image_shape, self.dtype), out)
        return out

    def adjoint(self, data: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
        """Return Aᴴ·data."""
        out = _output(out, self.image_shape, self.dtype)
        self._adjoint(_input(data, self.data_shape, self.data_dtype), out)
        return out

    def normal(self, image: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
        """Return AᴴA·image."""
        out = _output(out, self.image_shape, self.dtype)
        self._normal(_input(image, self.image_shape, self.dtype), out)
        return out

    @property
    def norm(self) -> float:
        """The largest singular value, or a close bound above it."""
        # Python 3.11's cached_property holds one lock for all operators, on which stacked ones would wait.
        if self._known_norm is None:
            self._known_norm = self._norm()
        return self._known_norm

    @property
    def blocks(self) -> Sequence[tuple["Operator", slice]]:
        """The parts that each act on their own planes, with those planes."""
        return [(self, slice(None))]

    @abstractmethod
    def _forward(self, image: np.ndarray, out: np.ndarray) -> None: ...

    @abstractmethod
    def _adjoint(self, data: np.ndarray, out: np.ndarray) -> None: ...

    def _normal(self, image: np.ndarray, out: np.ndarray) -> None:
        self._forward(image, self._data)
        self._adjoint(self._data, out)

    @cached_property
    def _data(self) -> np.ndarray:
        return np.empty(self.data_shape, self.data_dtype)

    def _norm(self) -> float:
        """Twelve Lanczos steps come within about 2 % from below, hence the margin."""
        vector = np.random.default_rng(0).standard_normal(self.image_shape).astype(self.dtype)
        vector /= squared_norm(vector) ** 0.5
        previous = np.zeros_like(vector)
        diagonal, beside = [], [0.0]
        for _ in range(min(12, vector.size)):
            residual = self.normal(vector)
            diagonal.append(float((residual * vector).sum(dtype=float)))
            residual -= diagonal[-1] * vector + beside[-1] * previous
            beside.append(squared_norm(residual) ** 0.5)
            if beside[-1] <= 1e-6 * max(diagonal):
                break
            previous, vector = vector, residual / beside[-1]
        largest = np.linalg.eigvalsh(np.diag(diagonal) + np.diag(beside[1:-1], -1))[-1]
        return 1.02 * float(max(largest, 0)) ** 0.5


def _input(array: np.ndarray, shape: tuple[int, ...], dtype: np.dtype) -> np.ndarray:
    if array.shape != shape:
        raise InputError(f"this operator takes an array of shape {shape}, not {array.shape}")
    return np.ascontiguousarray(array, dtype)


def _output(out: np.ndarray | None, shape: tuple[int, ...], dtype: np.dtype) -> np.ndarray:
    if out is None:
        return np.empty(shape, dtype)
    if out.shape != shape or out.dtype != dtype or not out.flags.c_contiguous:
        raise InputError(f"out must be a C-contiguous {dtype} array of shape {shape}")
    return out


class Matrix(Operator):
    """A dense real matrix whose columns are the pixels in row-major order."""

    def __init__(self, matrix: np.ndarray, shape: tuple[int, int], dtype: DTypeLike = np.float32) -> None:
        super().__init__((1, *shape), (len(matrix),), dtype)
        self._matrix = np.ascontiguousarray(matrix, dtype)

    def _forward(self, image: np.ndarray, out: np.ndarray) -> None:
        np.dot(self._matrix, image.reshape(-1), out=out)

    def _adjoint(self, data: np.ndarray, out: np.ndarray) -> None:
        np.dot(data, self._matrix, out=out.reshape(-1))


class Wrapper(Operator):
    """An operator with the shapes of another, `inner`, on which it builds."""

    def __init__(self, inner: Operator) -> None:
        super().__init__(inner.image_shape, inner.data_shape, inner.data_dtype)
        self.inner = inner


class Affine(Wrapper):
    """The matrix scale·A + shift, entry by entry: it turns ±1 patterns into 0/1 ones, and back."""

    def __init__(self, inner: Operator, scale: float, shift: float) -> None:
        super().__init__(inner)
        self._scale, self._shift = scale, shift

    def _forward(self, image: np.ndarray, out: np.ndarray) -> None:
        self.inner.forward(image, out)
        out *= self._scale
        out += self._shift * float(image.sum())

    def _adjoint(self, data: np.ndarray, out: np.ndarray) -> None:
        self.inner.adjoint(data, out)
        out *= self._scale
        out += self._shift * float(data.sum())


class Conditioned(Wrapper):
    """C·A for a symmetric map C on the measurements. The data must pass through `condition` too."""

    def __init__(self, inner: Operator) -> None:
        super().__init__(inner)
        self._conditioned = np.empty(self.data_shape, self.data_dtype)

    @abstractmethod
    def condition(self, data: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
        """Return C·data."""

    def _forward(self, image: np.ndarray, out: np.ndarray) -> None:
        self.condition(self.inner.forward(image, out), out)

    def _adjoint(self, data: np.ndarray, out: np.ndarray) -> None:
        self.inner.adjoint(self.condition(data, self._conditioned), out)


class Weighted(Conditioned):
    """Each measurement times a weight in [0, 1]; zero leaves it out.

    The norm is taken to be that of `inner`, unless the weights are there to lower it.
    """

    def __init__(self, inner: Operator, weights: np.ndarray, *, lowers_norm: bool = False) -> None:
        super().__init__(inner)
        self._weights, self._lowers_norm = weights.astype(self.dtype), lowers_norm

    def condition(self, data: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
        return np.multiply(data, self._weights, out=out)

    def _norm(self) -> float:
        return super()._norm() if self._lowers_norm else self.inner.norm


class Centred(Conditioned):
    """The measurements with their mean scaled by `kept`; zero removes it, and any offset with it."""

    def __init__(self, inner: Operator, kept: float = 0.0) -> None:
        super().__init__(inner)
        self._removed = 1 - kept

    def condition(self, data: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
        return np.subtract(data, self._removed * float(data.mean(dtype=float)), out=out)


class Stacked(Operator):
    """Each of several operators on its own planes. Their data lie end to end along the last axis."""

    def __init__(self, parts: Sequence[Operator]) -> None:
        first, self._ends = parts[0], np.cumsum([0, *(part.data_shape[-1] for part in parts)])
        planes, *grid = first.image_shape
        data_shape = (*first.data_shape[:-1], int(self._ends[-1]))
        super().__init__((len(parts) * planes, *grid), data_shape, first.data_dtype)
        self._parts, self._by_part = parts, (len(parts), planes, *grid)

    @property
    def blocks(self) -> Sequence[tuple[Operator, slice]]:
        planes = self._by_part[1]
        return [(part, slice(at * planes, (at + 1) * planes)) for at, part in enumerate(self._parts)]

    def _forward(self, image: np.ndarray, out: np.ndarray) -> None:
        def one(index: int) -> None:
            self._data_of(out, index)[...] = self._parts[index].forward(images[index])

        images = image.reshape(self._by_part)
        map_in_order(one, len(self._parts))

    def _adjoint(self, data: np.ndarray, out: np.ndarray) -> None:
        outs = out.reshape(self._by_part)
        map_in_order(lambda i: self._parts[i].adjoint(self._data_of(data, i), outs[i]), len(self._parts))

    def _normal(self, image: np.ndarray, out: np.ndarray) -> None:
        def one(block: tuple[Operator, slice]) -> None:
            part, planes = block
            part.normal(image[planes], out[planes])

        map_over(one, self.blocks)

    def _norm(self) -> float:
        return max(map_over(lambda part: part.norm, self._parts))

    def _data_of(self, data: np.ndarray, index: int) -> np.ndarray:
        return data[..., self._ends[index] : self._ends[index + 1]]


def stacked(parts: Sequence[Operator]) -> Operator:
    """`Stacked`, or the one operator itself."""
    return parts[0] if len(parts) == 1 else Stacked(parts)
