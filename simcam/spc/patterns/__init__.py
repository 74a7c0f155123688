"""Pattern sequences: how each family is drawn, stored and applied."""

from collections.abc import Callable

import numpy as np

from .base import Patterns
from .binary import BinaryPatterns, bernoulli
from .grey import GreyPatterns
from .hadamard import HadamardPatterns, ordered_hadamard, scrambled_hadamard

FAMILIES: dict[str, Callable[[tuple[int, int], int, np.random.Generator], Patterns]] = {
    "hadamard": ordered_hadamard,
    "scrambled-hadamard": scrambled_hadamard,
    "bernoulli": bernoulli,
}
ENCODINGS: dict[str, type[Patterns]] = {
    stored.encoding: stored for stored in (HadamardPatterns, BinaryPatterns, GreyPatterns)
}
