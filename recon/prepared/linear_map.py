"""The forward models of all of an acquisition's images, as one SciPy operator."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse.linalg import LinearOperator

from simcam.operators import Operator, to_complex
from simcam.runtime.threads import in_portions, map_over, workers_for

from ..model.forward import ForwardModel

GRAIN = 2**16  # values of x a thread; with fewer, waking it costs more than it saves


class ImageAxes(NamedTuple):
    """x is ([frames,] [sets,] *grid[, channels]). None stands for an axis that it lacks."""

    grid: tuple[int, ...]
    frames: int | None = None
    channels: int | None = None
    sets: int = 1

    @property
    def shape(self) -> tuple[int, ...]:
        sides = self.frames, self.sets if self.sets > 1 else None, *self.grid, self.channels
        return tuple(side for side in sides if side is not None)

    def by_image(self, batch: np.ndarray) -> np.ndarray:
        """A batch of x as (batch, images, sets, *grid), with the channels of a frame together."""
        whole = batch.reshape(len(batch), self.frames or 1, self.sets, *self.grid, self.channels or 1)
        images = (self.frames or 1) * (self.channels or 1)
        return np.moveaxis(whole, -1, 2).reshape(len(batch), images, self.sets, *self.grid)

    def joined(self, images: np.ndarray) -> np.ndarray:
        """Undo `by_image`."""
        whole = images.reshape(len(images), self.frames or 1, self.channels or 1, self.sets, *self.grid)
        return np.moveaxis(whole, 2, -1).reshape(len(images), *self.shape)


class LinearMap(LinearOperator):
    """Each image's model, over one `norm`, with their data end to end.

    It computes in the precision of its input. Any number of threads may use it, and it can be pickled.
    """

    def __init__(self, models: Sequence[ForwardModel], like: ImageAxes, norm: float = 0.0) -> None:
        """The number of sets, the grid and any `norm` that is not given are found from the models."""
        built = map_over(lambda model: model.operator(), models)
        self.models = models
        self._idle: dict[tuple[int, np.dtype], list[Operator]] = {
            (index, operator.dtype): [operator] for index, operator in enumerate(built)
        }
        self._ends = np.cumsum([0, *(math.prod(operator.data_shape) for operator in built)])
        self._is_complex = built[0].data_dtype.kind == "c"
        planes, *grid = max(operator.image_shape for operator in built)
        # A camera's planes are colours, which are the channels of x.
        self.axes = like._replace(grid=tuple(grid), sets=planes // 2 if self._is_complex else 1)
        self._by_model = len(models), planes // (1 + self._is_complex), *grid
        self.norm = norm or max(map_over(lambda operator: operator.norm, built)) or 1.0
        super().__init__(built[0].data_dtype, (int(self._ends[-1]), math.prod(self.axes.shape)))

    def __getstate__(self) -> dict[str, Any]:
        return dict(super().__getstate__()) | {"_idle": {}}

    def forward_batch(self, batch: np.ndarray) -> np.ndarray:
        """From (batch, *shape) to (batch, measurements)."""
        if np.iscomplexobj(batch) and not self._is_complex:
            return self.forward_batch(batch.real) + 1j * self.forward_batch(batch.imag)
        images = self.axes.by_image(batch).reshape(len(batch), *self._by_model)
        out = np.empty((len(batch), self.shape[0]), self._type_for(batch))

        def one(operator: Operator, item: int, index: int) -> None:
            planes = images[item, index]
            if self._is_complex:
                sets, planes = (
                    planes[: operator.image_shape[0] // 2],
                    np.empty(operator.image_shape, operator.dtype),
                )
                planes[::2], planes[1::2] = sets.real, sets.imag
            operator.forward(planes, self._data_of(out, item, index).reshape(operator.data_shape))

        return self._for_each(one, out)

    def adjoint_batch(self, batch: np.ndarray) -> np.ndarray:
        """From (batch, measurements) to (batch, *shape)."""
        if np.iscomplexobj(batch) and not self._is_complex:
            return self.adjoint_batch(batch.real) + 1j * self.adjoint_batch(batch.imag)
        out = np.zeros((len(batch), *self._by_model), self._type_for(batch))

        def one(operator: Operator, item: int, index: int) -> None:
            planes = operator.adjoint(self._data_of(batch, item, index).reshape(operator.data_shape))
            sets = to_complex(planes) if self._is_complex else planes
            out[item, index, : len(sets)] = sets

        return self.axes.joined(self._for_each(one, out))

    def split(self, data: np.ndarray) -> list[np.ndarray]:
        """Each image's part of a vector of data."""
        return np.split(data, self._ends[1:-1])

    def _matmat(self, columns: np.ndarray) -> np.ndarray:
        return self.forward_batch(np.asarray(columns).T).T

    def _rmatmat(self, columns: np.ndarray) -> np.ndarray:
        return self.adjoint_batch(np.asarray(columns).T).reshape(-1, self.shape[1]).T

    def _matvec(self, x: np.ndarray) -> np.ndarray:
        return self._matmat(x.reshape(-1, 1))

    def _rmatvec(self, y: np.ndarray) -> np.ndarray:
        return self._rmatmat(y.reshape(-1, 1))

    def _type_for(self, values: np.ndarray) -> np.dtype:
        single = np.can_cast(values.dtype, np.complex64)
        return np.result_type(self.dtype, np.float32 if single else np.float64)

    def _data_of(self, batch: np.ndarray, item: int, index: int) -> np.ndarray:
        return batch[item, self._ends[index] : self._ends[index + 1]]

    def _for_each(self, work: Callable[[Operator, int, int], None], out: np.ndarray) -> np.ndarray:
        """Do the work of each image of each item, which fills `out`, and return that over the norm."""
        count, precision = len(out) * len(self.models), out.real.dtype
        threads = min(workers_for(len(out) * self.shape[1], GRAIN), max(count, 1))

        def some(_: int, start: int, stop: int) -> None:
            for task in range(start, stop):
                index, item = divmod(task, len(out))
                with self._borrowed(index, precision) as operator:
                    work(operator, item, index)

        in_portions(some, count, threads)
        out *= 1 / self.norm
        return out

    @contextmanager
    def _borrowed(self, index: int, precision: np.dtype) -> Iterator[Operator]:
        """An operator owns scratch memory, so each caller at one time needs its own."""
        idle = self._idle.setdefault((index, precision), [])
        try:
            operator = idle.pop()
        except IndexError:
            operator = self.models[index].operator(precision)
        yield operator
        idle.append(operator)
