"""Linear maps of a batch in PyTorch's own operations, which run on any device. Each has its adjoint."""

import warnings
from typing import Any

import numpy as np
import torch
from torch import Tensor

from .linear_map import LinearMap

STAYS = "a trajectory's operator runs on the CPU, so each batch is copied there and back"


class Step(torch.nn.Module):
    """It acts on (batch, values). Its constants follow `.to(device)`, and are not saved with a network."""

    def __init__(self, **constants: np.ndarray) -> None:
        super().__init__()
        self._complex = {name for name, values in constants.items() if np.iscomplexobj(values)}
        for name, values in constants.items():
            self.register_buffer(name, _stored(values), persistent=False)

    def constant(self, name: str, like: Tensor) -> Tensor:
        """On the device of `like`, and unless it holds indices or bytes, in its precision."""
        values = self.get_buffer(name).to(like.device)
        if not values.is_floating_point():
            return values
        values = values.to(like.real.dtype)
        return torch.view_as_complex(values) if name in self._complex else values

    def adjoint(self, data: Tensor) -> Tensor:
        """That of a symmetric map, unless a subclass has its own."""
        return self(data)


def _stored(values: np.ndarray) -> Tensor:
    """Complex values are kept as pairs, since `.to(torch.float64)` would drop their imaginary parts."""
    if values.dtype.kind == "c":
        return torch.view_as_real(torch.tensor(np.ascontiguousarray(values, np.complex64)))
    kind = np.float32 if values.dtype.kind in "fb" else np.uint8 if values.dtype == np.uint8 else np.int64
    return torch.tensor(np.ascontiguousarray(values, kind))


class Chain(Step):
    def __init__(self, *steps: Step) -> None:
        super().__init__()
        self.steps: Any = torch.nn.ModuleList(steps)

    def forward(self, values: Tensor) -> Tensor:
        for step in self.steps:
            values = step(values)
        return values

    def adjoint(self, data: Tensor) -> Tensor:
        for step in reversed(self.steps):
            data = step.adjoint(data)
        return data


class Transposed(Step):
    def __init__(self, inner: Step) -> None:
        super().__init__()
        self.inner = inner

    def forward(self, values: Tensor) -> Tensor:
        return self.inner.adjoint(values)

    def adjoint(self, data: Tensor) -> Tensor:
        return self.inner(data)


class Picked(Step):
    """Some of `size` values along the last axis, by their `places`."""

    def __init__(self, places: np.ndarray, size: int) -> None:
        super().__init__(places=places.astype(np.int64))
        self.size, self.is_all = size, np.array_equal(places, np.arange(size))

    def forward(self, values: Tensor) -> Tensor:
        if self.is_all:
            return values
        return values.gather(-1, self.constant("places", values).expand(*values.shape[:-1], -1))

    def adjoint(self, data: Tensor) -> Tensor:
        if self.is_all:
            return data
        zeros = data.new_zeros(*data.shape[:-1], self.size)
        return zeros.scatter_add_(-1, self.constant("places", data).expand_as(data), data)


class Weighted(Step):
    def __init__(self, weights: np.ndarray) -> None:
        super().__init__(weights=weights)

    def forward(self, values: Tensor) -> Tensor:
        return values * self.constant("weights", values)


class Product(torch.autograd.Function):
    """A map that is not made of operations worth recording. It and its adjoint are each other's gradient."""

    @staticmethod
    def forward(values: Tensor, operator: Any, adjoint: bool) -> Tensor:
        result = operator.product(values.flatten(0, -2), adjoint)
        return result.reshape(*values.shape[:-1], result.shape[-1])

    @staticmethod
    def setup_context(context: Any, inputs: tuple, output: Tensor) -> None:
        _, context.operator, context.adjoint = inputs

    @staticmethod
    def backward(context: Any, gradient: Tensor) -> tuple:
        return Product.apply(gradient, context.operator, not context.adjoint), None, None

    @staticmethod
    def jvp(context: Any, tangent: Tensor, *_: None) -> Tensor:
        return Product.apply(tangent, context.operator, context.adjoint)

    @staticmethod
    def vmap(_: Any, axes: tuple, values: Tensor, operator: Any, adjoint: bool) -> tuple:
        return Product.apply(values.movedim(axes[0], 0), operator, adjoint), 0


class Unrecorded(Step):
    """A step whose `product` goes through `Product`."""

    def product(self, batch: Tensor, adjoint: bool) -> Tensor:
        raise NotImplementedError

    def forward(self, values: Tensor) -> Tensor:
        return Product.apply(values, self, False)

    def adjoint(self, data: Tensor) -> Tensor:
        return Product.apply(data, self, True)


class OnTheCpu(Unrecorded):
    """Our own kernels."""

    def __init__(self, operator: LinearMap) -> None:
        super().__init__()
        self.operator = operator

    def product(self, batch: Tensor, adjoint: bool) -> Tensor:
        if batch.is_meta:
            return batch.new_empty(len(batch), self.operator.shape[adjoint])
        if not batch.is_cpu:
            warnings.warn(STAYS, stacklevel=1)
        values = batch.numpy(force=True)
        result = self.operator.adjoint_batch(values) if adjoint else self.operator.forward_batch(values)
        return torch.from_numpy(np.ascontiguousarray(result).reshape(len(values), -1)).to(batch.device)
