"""The corrections that were applied to an acquisition, as a result reports them."""

from typing import Any, Self

import numpy as np


class Corrections(dict[str, Any]):
    """Each correction that was applied, by name, with its value. docs/corrections.md lists them.

    Unlike a plain dictionary, it is complete: passed to `reconstruct`, it switches off whatever it does not
    name. Only the coil maps and the noise are still estimated.
    """

    def copy(self) -> Self:
        return type(self)(self)

    def __or__(self, changes: dict[str, Any]) -> Self:  # type: ignore[override]
        return type(self)({**self, **changes})

    def __repr__(self) -> str:
        return f"Corrections({self.summary()})"

    def summary(self) -> str:
        """One line, with short values in full and only the shape of longer ones."""
        return ", ".join(f"{name}={_brief(value)}" for name, value in self.items())


def _brief(value: Any) -> str:
    if isinstance(value, bool):
        return "on" if value else "off"
    shape = getattr(value, "shape", None) or np.shape(value)
    if len(shape) > 1 or sum(shape) > 4:
        return f"<{'×'.join(map(str, shape))} array>"
    numbers = ", ".join(f"{number:.3g}" for number in np.ravel(value))
    return f"[{numbers}]" if shape else numbers
