"""The operator for PyTorch. Only the modules named torch_ import that library."""

import math
from collections.abc import Callable
from contextlib import nullcontext
from typing import Any

import numpy as np
import torch
from torch import Tensor

from scenes.errors import InputError

from ..model.camera.conditioning import PatternModel
from ..model.mri.encoding import FourierModel
from .linear_map import LinearMap
from .torch_camera import camera_step
from .torch_mri import Cartesian
from .torch_steps import OnTheCpu, Step


class TorchOperator(torch.nn.Module):
    """`A(x)` takes (..., *shape) to (..., measurements), and `A.adjoint(y)` takes that back.

    The work is done on the device of the input, and `.to(device)` puts the operator's arrays there.
    A trajectory's is done on the CPU, and `on_any_device` is then false.
    For Cartesian MRI, both take other coil `maps`, as (..., coils, rows, cols).
    """

    def __init__(self, operator: LinearMap) -> None:
        super().__init__()
        self.operator, models = operator, operator.models
        self.on_any_device = not any(isinstance(each, FourierModel) and each.mask is None for each in models)
        self.whole = _ByImage(operator) if self.on_any_device else OnTheCpu(operator)

    def forward(self, x: Tensor, maps: Tensor | None = None) -> Tensor:
        shape, x = self.operator.axes.shape, torch.as_tensor(x)
        if tuple(x.shape[-len(shape) :]) == shape:
            x = x.flatten(-len(shape))
        elif x.shape[-1:] != (self.operator.shape[1],):
            raise InputError(f"x must end in the shape {shape}, or be flattened, but it is {tuple(x.shape)}")
        return self._applied(self.whole, x, maps, self.operator.shape[0])

    def adjoint(self, y: Tensor, maps: Tensor | None = None) -> Tensor:
        count, y = self.operator.shape[0], torch.as_tensor(y)
        if y.shape[-1:] != (count,):
            raise InputError(f"y must end in {count} measurements, but it is {tuple(y.shape)}")
        x = self._applied(self.whole.adjoint, y, maps, self.operator.shape[1])
        return x.unflatten(-1, self.operator.axes.shape)

    def extra_repr(self) -> str:
        return f"{self.operator.axes.shape} -> {self.operator.shape[0]}" + ", on the CPU" * (
            not self.on_any_device
        )

    def _applied(
        self, product: Callable[..., Tensor], values: Tensor, maps: Tensor | None, size: int
    ) -> Tensor:
        is_complex, batch = self.operator.dtype.kind == "c", values.shape[:-1]
        values = values.to(
            torch.promote_types(values.dtype, torch.complex64 if is_complex else torch.float32)
        )
        if not values.numel():  # an FFT refuses an empty batch
            return values.sum(-1, keepdim=True).expand(*batch, size)
        others = () if maps is None else (self._checked(torch.as_tensor(maps), batch).to(values),)
        values, device = values.reshape(-1, values.shape[-1]), values.device.type
        # Mixed precision would round the products with matrices to three digits.
        with (
            torch.autocast(device, enabled=False)
            if torch.amp.is_autocast_available(device)
            else nullcontext()
        ):
            if values.is_complex() and not is_complex:
                return torch.complex(product(values.real), product(values.imag)).reshape(*batch, size)
            return product(values, *others).reshape(*batch, size)

    def _checked(self, maps: Tensor, batch: torch.Size) -> Tensor:
        """Return (batch or 1, 1, coils, rows, cols)."""
        model, *others = self.operator.models
        if others or not isinstance(model, FourierModel) or model.mask is None or len(model.maps) > 1:
            raise InputError("maps are for one Cartesian image with one set of maps; leave them out")
        if tuple(maps.shape) not in ((*batch, *model.maps.shape[1:]), model.maps.shape[1:]):
            raise InputError(f"maps must be {(*batch, *model.maps.shape[1:])}, not {tuple(maps.shape)}")
        return maps.reshape(-1, *model.maps.shape)


class _ByImage(Step):
    """Each image's model on its own part of x, over the norm. Images with one model share its arrays."""

    def __init__(self, operator: LinearMap) -> None:
        super().__init__()
        distinct = {id(model): model for model in operator.models}
        self.steps: Any = torch.nn.ModuleList(map(_step, distinct.values()))
        self.chosen = [list(distinct).index(id(model)) for model in operator.models]
        self.counts = [len(each) for each in operator.split(np.empty(operator.shape[0], bool))]
        axes, self.scale = operator.axes, 1 / operator.norm
        self.sides = axes.frames or 1, axes.sets * math.prod(axes.grid), axes.channels or 1

    def forward(self, x: Tensor, *maps: Tensor) -> Tensor:
        images = x.unflatten(-1, self.sides).movedim(-1, -2).reshape(len(x), len(self.chosen), -1).unbind(1)
        parts = [self.steps[at](image, *maps) for at, image in zip(self.chosen, images, strict=True)]
        return (torch.cat(parts, -1) if len(parts) > 1 else parts[0]) * self.scale

    def adjoint(self, data: Tensor, *maps: Tensor) -> Tensor:
        parts = zip(self.chosen, (data * self.scale).split(self.counts, -1), strict=True)
        images = [self.steps[at].adjoint(part, *maps) for at, part in parts]
        if self.sides[::2] == (1, 1):
            return images[0]
        # A slice may have fewer sets of maps than the others.
        size = math.prod(self.sides) // len(images)
        whole = torch.cat([torch.nn.functional.pad(each, (0, size - each.shape[-1])) for each in images], -1)
        return whole.unflatten(1, (*self.sides[::2], -1)).movedim(-2, -1).flatten(1)


def _step(model: Any) -> Step:
    return camera_step(model) if isinstance(model, PatternModel) else Cartesian(model)
