"""How a result says what it is worth."""

from typing import Literal, NamedTuple

Kind = Literal["exact", "lower", "upper"]


class Bound(NamedTuple):
    """A figure, and whether it is the quantity asked for ("exact") or a "lower" or "upper" bound on it."""

    value: float
    kind: Kind


class ConvergenceError(RuntimeError):
    """A solver ended without a solution, although one may exist."""
