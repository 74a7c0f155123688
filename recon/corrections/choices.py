"""The user's say over the corrections: each is given, off, or left to be estimated."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from scenes.errors import InputError

from ..results.corrections import Corrections

OPTICS = ("blur", "illumination")  # these may be given as files


@dataclass(frozen=True)
class Choices:
    """`named` holds a value, True to estimate, or False for off. `others` is the choice for all the rest.

    `for_linear` is set for the method that only combines the coils' images.
    """

    named: Mapping[str, Any] = field(default_factory=dict)
    others: bool = True
    for_linear: bool = False

    @classmethod
    def read(cls, corrections: object) -> "Choices":
        """From the `corrections` of `reconstruct`."""
        if isinstance(corrections, str | os.PathLike):
            from ..output.result_file import read_corrections

            corrections = read_corrections(corrections)
        if corrections is None or isinstance(corrections, bool | np.bool_):
            return cls({}, corrections is None or bool(corrections))
        if not isinstance(corrections, Mapping):
            raise InputError(
                "corrections must be False, or a dictionary such as {'gradient_delay': 0.4}, "
                f"not {type(corrections).__name__}"
            )
        named = {
            name: bool(value) if isinstance(value, np.bool_) else value for name, value in corrections.items()
        }
        return cls(named, not isinstance(corrections, Corrections))

    @property
    def any_open(self) -> bool:
        return self.others or any(value is True for value in self.named.values())

    def of(self, name: str) -> Any:
        return self.named.get(name, self.others)

    def asks_for(self, names: Iterable[str]) -> bool:
        """Whether the first of some corrections was switched on by name."""
        return self.named.get(next(iter(names), "")) is True
