"""The operator for PyTorch. Nothing else imports that library."""

from typing import Any

import numpy as np
import torch

from scenes.errors import InputError

from .linear_map import LinearMap


class TorchOperator(torch.nn.Module):
    """`A(x)` takes (..., *shape) to (..., measurements), and `A.adjoint(y)` takes that back.

    The work is done on the CPU, and the result returns to the device of the input.
    """

    def __init__(self, operator: LinearMap) -> None:
        super().__init__()
        self.operator = operator

    def forward(self, x: torch.Tensor) -> torch.Tensor:
        shape, x = self.operator.axes.shape, torch.as_tensor(x)
        if tuple(x.shape[-len(shape) :]) == shape:
            x = x.flatten(-len(shape))
        elif x.shape[-1:] != (self.operator.shape[1],):
            raise InputError(f"x must end in the shape {shape}, or be flattened, but it is {tuple(x.shape)}")
        return _Product.apply(self._promoted(x), self.operator, False)

    def adjoint(self, y: torch.Tensor) -> torch.Tensor:
        count, y = self.operator.shape[0], torch.as_tensor(y)
        if y.shape[-1:] != (count,):
            raise InputError(f"y must end in {count} measurements, but it is {tuple(y.shape)}")
        return _Product.apply(self._promoted(y), self.operator, True).unflatten(-1, self.operator.axes.shape)

    def extra_repr(self) -> str:
        return f"{self.operator.axes.shape} -> {self.operator.shape[0]}"

    def _promoted(self, values: torch.Tensor) -> torch.Tensor:
        """Converting here lets PyTorch convert the gradient back."""
        least = torch.complex64 if self.operator.dtype.kind == "c" else torch.float32
        return values.to(torch.promote_types(values.dtype, least))


class _Product(torch.autograd.Function):
    """The operator or its adjoint, along the last axis. Each is the other's gradient, to any order."""

    @staticmethod
    def forward(values: torch.Tensor, operator: LinearMap, adjoint: bool) -> torch.Tensor:
        batch = values.numpy(force=True).reshape(-1, values.shape[-1])
        result = operator.adjoint_batch(batch) if adjoint else operator.forward_batch(batch)
        shape = (*values.shape[:-1], operator.shape[adjoint])
        return torch.from_numpy(np.ascontiguousarray(result).reshape(shape)).to(values.device)

    @staticmethod
    def setup_context(context: Any, inputs: tuple, output: torch.Tensor) -> None:
        _, context.operator, context.adjoint = inputs

    @staticmethod
    def backward(context: Any, gradient: torch.Tensor) -> tuple:
        return _Product.apply(gradient, context.operator, not context.adjoint), None, None

    @staticmethod
    def jvp(context: Any, tangent: torch.Tensor, *_: None) -> torch.Tensor:
        return _Product.apply(tangent, context.operator, context.adjoint)

    @staticmethod
    def vmap(_: Any, axes: tuple, values: torch.Tensor, operator: LinearMap, adjoint: bool) -> tuple:
        return _Product.apply(values.movedim(axes[0], 0), operator, adjoint), 0
