"""What `prepare` returns."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from scenes.errors import InputError, finite_array

from ..model.problem import mean_level
from ..results.as_array import plain_array
from ..results.corrections import Corrections
from .linear_map import LinearMap

if TYPE_CHECKING:
    from .torch_map import TorchOperator


@dataclass(frozen=True, eq=False, kw_only=True)
class InverseProblem:
    """Calibrated measurements and their operator: `data` ≈ `operator @ x.ravel()`.

    x is in the units of `Result.image`. It is real for a camera, and complex for MRI.

    Attributes:
        operator: a SciPy `LinearOperator` whose norm is at most about 1, so a gradient step of 1 is safe.
            It computes in the precision of its input, and single precision takes the fast kernels.
        data: the measurements, as one vector.
        noise: the RMS noise of one entry of `data`.
        corrections: the value of each correction that was applied, as in a result.
        notes: anything assumed on the user's behalf.
    """

    operator: LinearMap
    data: np.ndarray = field(repr=False)
    noise: float
    corrections: Corrections = field(default_factory=Corrections, repr=False)
    notes: tuple[str, ...] = ()
    # Each finishes an equal share of the images. With none, x is the image as it stands.
    _finishes: tuple[Callable[[np.ndarray], np.ndarray], ...] = field(default=(), repr=False)

    @property
    def shape(self) -> tuple[int, ...]:
        """That of x. It is the image's, unless MRI is solved on a wider grid or with several sets of maps."""
        return self.operator.axes.shape

    @property
    def start(self) -> np.ndarray:
        """The flat x from which our own methods start: an even grey for a camera, and Aᴴ·data for MRI.

        Random patterns hardly measure the mean brightness, so a solver that starts from zero comes out dark.
        """
        operator = self.operator
        if operator.dtype.kind == "c":
            return operator.rmatvec(self.data)
        flat = operator.matvec(np.ones(operator.shape[1], np.float32)).astype(float)
        pairs = zip(operator.split(flat), operator.split(self.data), strict=True)
        levels = np.array([mean_level(*pair, norm=1.0) or 0 for pair in pairs], np.float32)
        images = np.broadcast_to(levels[:, None], (len(levels), operator.shape[1] // len(levels)))
        return operator.axes.joined(images[None]).flatten()

    def image(self, x: ArrayLike) -> np.ndarray:
        """Turn x, flat or in its shape, into the image that a result would hold."""
        axes, dtype = self.operator.axes, self.operator.dtype
        values = finite_array("x", plain_array(x), allow_complex=dtype.kind == "c")
        flat = (self.operator.shape[1],)
        if np.squeeze(values).shape not in (
            tuple(side for side in each if side > 1) for each in (self.shape, flat)
        ):
            raise InputError(f"x is {values.shape}, but this problem's is {self.shape}, or {flat} when flat")
        images = axes.by_image(values.astype(dtype)[None])[0]
        if self._finishes:
            shares = zip(self._finishes, np.split(images, len(self._finishes)), strict=True)
            images = np.concatenate([finish(share) for finish, share in shares])
        image = axes._replace(grid=images.shape[-len(axes.grid) :], sets=1).joined(images[None])[0]
        return image.reshape(-1, *image.shape[-2:]) if len(axes.grid) == 3 else image

    def to_torch(self) -> "TorchOperator":
        """The operator as a PyTorch module `A`, batched and differentiable.

        `A(x)` takes `(..., *shape)` to `(..., len(data))`, and `A.adjoint(y)` takes that back.
        It follows `.to(device)`, but for a trajectory's, which runs on the CPU.
        """
        try:
            from .torch_map import TorchOperator
        except ModuleNotFoundError as error:
            if error.name != "torch":
                raise
            raise InputError("to_torch needs PyTorch; install simcam with its 'torch' extra") from None
        return TorchOperator(self.operator)
