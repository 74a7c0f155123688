"""Pattern sequences: how each family is drawn, stored and applied."""

from collections.abc import Callable

from .base import Patterns
from .binary import BinaryPatterns, bernoulli
from .block_hadamard import BlockHadamardPatterns, block_hadamard, raster
from .blocks import BlockPatterns
from .fourier import FourierPatterns, fourier
from .grey import GreyPatterns, LevelPatterns, gaussian, speckle
from .hadamard import HadamardPatterns, ordered_hadamard, scrambled_hadamard
from .signed import SignedPatterns

# Each takes (shape, count, rng), and its own options by keyword.
FAMILIES: dict[str, Callable[..., Patterns]] = {
    "hadamard": ordered_hadamard,
    "scrambled-hadamard": scrambled_hadamard,
    "block-hadamard": block_hadamard,
    "bernoulli": bernoulli,
    "gaussian": gaussian,
    "fourier": fourier,
    "raster": raster,
    "speckle": speckle,
}
ENCODINGS: dict[str, type[Patterns]] = {
    stored.encoding: stored
    for stored in (
        HadamardPatterns,
        BlockHadamardPatterns,
        FourierPatterns,
        BinaryPatterns,
        LevelPatterns,
        GreyPatterns,
        BlockPatterns,
        SignedPatterns,
    )
}
