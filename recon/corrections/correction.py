"""What a correction is: a name, a way to estimate its value, a way to apply it, and a sentence."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from types import MappingProxyType
from typing import Any, ClassVar, Generic, NamedTuple, TypeVar

import numpy as np

from scenes.errors import InputError, finite_array

Data = TypeVar("Data")

CLEARLY_BETTER = 0.9  # of the held-out error; two equally good models differ by a few percent
SHOWN = 1.0  # the same for a term that has passed a test of significance, so that it need only do no harm
PROVEN = 1.2  # and where pair sums and image both show it, so that the trial only guards against a blunder


class Estimate(NamedTuple):
    """What the data show.

    Attributes:
        values: by name. Later corrections that were fitted along with this one are among them, with None
            if they turned out not to be needed.
        warning: why the image should be doubted. It takes the place of the correction's own sentence.
        note: something that was seen, but could not be corrected.
        margin: for a guess that goes to trial, the share of the held-out error that it must get below.
    """

    values: Mapping[str, Any] = MappingProxyType({})
    warning: str | None = None
    note: str | None = None
    margin: float = CLEARLY_BETTER


NOTHING = Estimate()


class Correction(ABC, Generic[Data]):
    """One named term of the model. `data` are the measurements as the corrections before it left them.

    All that an estimate learns must be in its value, so that giving that value repeats the image.
    """

    name: ClassVar[str]
    required: ClassVar[bool] = False  # no image can be made without it, so it cannot be off

    @abstractmethod
    def checked(self, data: Data, value: Any) -> Any:
        """Return a user's value in the form that `apply` takes, or raise InputError."""

    def estimate(self, data: Data) -> Estimate:
        """Find the value, if the data clearly show one."""
        return NOTHING

    @abstractmethod
    def apply(self, data: Data, value: Any) -> Data:
        """Return the corrected data."""

    def describe(self, data: Data, value: Any) -> str | None:
        """A sentence for `Result.notes`, or None for what is routine."""
        return None

    def found(self, value: Any, warning: str | None = None) -> Estimate:
        return Estimate({self.name: value}, warning)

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
