"""What a correction is, and what comes of applying them all."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from types import MappingProxyType
from typing import Any, ClassVar, Generic, NamedTuple

import numpy as np

from scenes.errors import InputError, finite_array

from ..model.fit import Evidence
from ..model.model import Data, Model
from .choices import Choices


class Estimate(NamedTuple):
    """What the data show.

    Attributes:
        values: by name. Later corrections that were fitted along with this one are among them, with None
            if they turned out not to be needed.
        warning: why the image should not be trusted. It takes the place of the correction's own sentence.
        note: something that was seen, but could not be corrected.
        doubt: why the values are not plausible. They are then applied only if the user asks for them.
        is_guess: whether nothing but a better fit speaks for the values, as no reference measured them.
    """

    values: Mapping[str, Any] = MappingProxyType({})
    warning: str | None = None
    note: str | None = None
    doubt: str | None = None
    is_guess: bool = False

    def left_off(self, reason: str) -> str:
        """A sentence for `Result.notes`. The first of the values names them all."""
        name = next(iter(self.values))
        return f"the estimate of {name} was left off, because {reason}; set {name}=on to apply it"


NOTHING = Estimate()


@dataclass(frozen=True, eq=False)
class Calibration(Generic[Data]):
    """A model, and how it was reached.

    Attributes:
        before: the data that each correction was given.
        estimates: those that were made, by the name of each correction that they settle.
        accepted: the ones among them that needed a solved image.
        notes: what was corrected, assumed or left off.
        warning: that of the first estimate that has one.
    """

    model: Model[Data]
    choices: Choices
    before: Mapping[str, Data]
    estimates: Mapping[str, Estimate]
    accepted: Mapping[str, Estimate]
    notes: tuple[str, ...]
    warning: str | None

    def is_open(self, name: str) -> bool:
        """Whether the user left a correction to be estimated."""
        return self.choices.of(name) is True

    def lacks(self, name: str) -> bool:
        """Whether a correction is open, and no value has been found for it yet."""
        return self.is_open(name) and name not in self.model.applied


class Correction(ABC, Generic[Data]):
    """One named term of the model. `data` are the measurements as the corrections before it left them.

    All that an estimate learns must be in its value, so that giving that value repeats the image.
    """

    name: ClassVar[str]
    required: ClassVar[bool] = False  # no image can be made without it, so it cannot be off

    @abstractmethod
    def checked(self, data: Data, value: Any) -> Any:
        """Return a user's value in the form that `apply` takes, or raise InputError."""

    def stated(self, data: Data) -> Any:
        """The value that came with the acquisition, if any. Only naming the correction overrides it."""
        return None

    def estimate(self, data: Data) -> Estimate:
        """Find the value, if the data clearly show one."""
        return NOTHING

    def estimate_for_linear(self, data: Data) -> Estimate:
        return self.estimate(data)

    def propose(self, calibration: Calibration[Data], evidence: Evidence) -> Iterable[Estimate]:
        """The values that a solved image suggests. `select` decides which, if any, is applied."""
        return ()

    @abstractmethod
    def apply(self, data: Data, value: Any) -> Data:
        """Return the corrected data."""

    def describe(self, data: Data, value: Any) -> str | None:
        """A sentence for `Result.notes`, or None for what is routine."""
        return None

    def found(self, value: Any, warning: str | None = None) -> Estimate:
        return Estimate({self.name: value}, warning)

    def guessed(self, value: Any, warning: str | None = None) -> Estimate:
        return Estimate({self.name: value}, warning, is_guess=True)

    def array(
        self,
        value: Any,
        expected: str,
        shapes: list[tuple[int | None, ...]],
        low: float = -np.inf,
        high: float = np.inf,
        *,
        whole: bool = False,
    ) -> Any:
        """Return a copy of real numbers within limits, in one of the `shapes`, where None is any length."""
        if isinstance(value, str):
            raise self.refusal(expected, f"{value!r}; write False to switch it off")
        values = finite_array(f"the correction {self.name}", value)
        if values.dtype == bool or not any(_fits(values.shape, shape) for shape in shapes):
            raise self.refusal(expected, f"{values.dtype} of shape {values.shape}" if values.ndim else value)
        wrong = (values < low) | (values > high) | (whole & (values != np.round(values)))
        if wrong.any():
            raise self.refusal(expected, f"{values[wrong].flat[0]:g}")
        values = values.astype(int if whole else float)
        return values if values.ndim else values.item()

    def refusal(self, expected: str, given: object) -> InputError:
        return InputError(f"the correction {self.name} takes {expected}, not {given}")


def _fits(shape: tuple[int, ...], pattern: tuple[int | None, ...]) -> bool:
    return len(shape) == len(pattern) and all(b in (a, None) for a, b in zip(shape, pattern, strict=True))
