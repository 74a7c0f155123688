"""The choices that `reconstruct` takes, checked before any work is done."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from scenes.errors import InputError, check_integer, check_name, check_number

from ..priors.denoiser import Denoiser
from ..solvers import Step
from .catalog import FRAMES, SPARSE_METHODS, SparseMethod, plug_in

METHODS = (*SPARSE_METHODS, "linear")
MAX_WEIGHT, MAX_ITERATIONS = 1e6, 1000


@dataclass(frozen=True, kw_only=True)
class Options:
    """How to reconstruct one image. `recon.reconstruct` describes the fields.

    `solved_share` is told how near a long solve is to its end.
    """

    method: str | Denoiser = "wavelet"
    weight: float | str = "auto"
    frame: str | None = None
    constraint: str | None = None
    wavelet: str | None = None
    nonnegative: bool | None = None
    max_iterations: int = MAX_ITERATIONS
    tolerance: float | None = None
    held_out: bool = False
    uncertainty: bool = False
    callback: Callable[[Step, np.ndarray], object] | None = None
    solved_share: Callable[[float], object] | None = None

    def __post_init__(self) -> None:
        if not callable(self.method):
            check_name("method", self.method, METHODS)
        if not isinstance(self.weight, str):
            check_number("weight", self.weight, 0, MAX_WEIGHT)
        elif self.weight not in ("auto", "cv"):
            raise InputError(f"weight must be 'auto', 'cv' or a number, not {self.weight!r}")
        check_integer("max_iterations", self.max_iterations, 1)
        if self.tolerance is not None:
            check_number("tolerance", self.tolerance, 0, above=True)
        if self.wavelet is not None and self.method != "l1":
            raise InputError(f"only the method 'l1' takes a wavelet, not {self.name!r}; leave it out")
        if self.frame is not None:
            check_name("frame", self.frame, FRAMES)
            if not self.has_frames:
                raise InputError(f"the method {self.name!r} has no frames to choose from; leave frame out")
        if self.method == "linear":
            self._refuse(
                "the method 'linear'", "weight", "constraint", "nonnegative", "held_out", "uncertainty"
            )
        if self.constraint is not None:
            check_name("constraint", self.constraint, ("exact", "noise"))
            self._refuse("a constraint", "weight", "frame", "held_out", "uncertainty")

    def _refuse(self, chosen: str, *names: str) -> None:
        for name in names:
            value = getattr(self, name)
            if value != "auto" if name == "weight" else value:
                raise InputError(f"{chosen} takes no {name}; leave it out")

    @property
    def name(self) -> str:
        return self.method if isinstance(self.method, str) else getattr(self.method, "__name__", "denoiser")

    @property
    def is_default(self) -> bool:
        return (self.method, self.weight, self.frame, self.constraint) == ("wavelet", "auto", None, None)

    @property
    def has_frames(self) -> bool:
        """Whether it is `wavelet`, or starts from that."""
        return self.method not in ("tv", "l1", "linear")

    @property
    def can_join(self) -> bool:
        """Whether related images can be solved together in this way."""
        return self.constraint is None and self.sparse is not None and self.sparse.joint is not None

    @property
    def sparse(self) -> SparseMethod | None:
        """The prior and its settings; None for `linear`."""
        if callable(self.method):
            return plug_in(self.method)
        method = SPARSE_METHODS.get(self.method)
        if method is not None and self.wavelet is not None:
            return method._replace(prior=partial(method.prior, wavelet=self.wavelet))
        return method
