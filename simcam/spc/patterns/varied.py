"""The patterns of a film: as many for each image, and different ones as far as the family allows."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...runtime.limits import check_bytes
from .base import Patterns
from .block_hadamard import BlockHadamardPatterns, even_order
from .fourier import FourierPatterns, is_real
from .hadamard import HadamardPatterns, random_rows

Draw = Callable[[int], Patterns]  # so many patterns of one family
# Odds fall as this power of a pattern's rank, which matches the cube of its radius in "variable-density".
RANK_POWER = 1.5


def film_patterns(family: str, draw: Draw, count: int, n_images: int, rng: np.random.Generator) -> Patterns:
    """The patterns of all the images end to end, with `count` signed measurements for each."""
    if family in ("bernoulli", "gaussian", "speckle"):
        return draw(count * n_images)
    first = draw(count)
    if isinstance(first, FourierPatterns):
        return _fringes(first, draw(first.n_pixels), n_images, rng)
    assert isinstance(first, HadamardPatterns | BlockHadamardPatterns)
    if family == "hadamard":
        whole = draw(first.n_pixels)
        assert isinstance(whole, HadamardPatterns)
        coarse, finer = np.split(whole.rows, [kept := -(-count // 2)])
        rows = [np.r_[coarse, finer[_by_rank(kept, finer.size, count - kept, rng)]] for _ in range(n_images)]
    elif family == "raster":
        order = even_order(first.shape)
        rows = [np.sort(order.take(np.arange(count) + i * count, mode="wrap")) for i in range(n_images)]
    else:
        size = first.size if isinstance(first, HadamardPatterns) else first.block * first.n_blocks
        rows = [first.rows, *(random_rows(size, count, rng) for _ in range(n_images - 1))]
    return replace(first, rows=np.concatenate(rows))


def cycled(stack: Patterns, count: int) -> Patterns:
    """`count` patterns of a stack in order, starting again whenever it runs out."""
    stored = {name: getattr(stack, name) for name in stack.listed}
    n_bytes = count * sum(values[0].nbytes for values in stored.values())
    check_bytes("the film's patterns", n_bytes, "use fewer frames or a lower ratio")
    return replace(stack, **{name: values[np.arange(count) % len(stack)] for name, values in stored.items()})


def _by_rank(first_rank: int, available: int, count: int, rng: np.random.Generator) -> np.ndarray:
    """Draw `count` of the places below `available`, in order, favouring the early ones."""
    keys = (first_rank + 1.0 + np.arange(available)) ** RANK_POWER * rng.exponential(size=available)
    return np.sort(np.argpartition(keys, count - 1)[:count]) if count else np.zeros(0, int)


def _fringes(
    first: FourierPatterns, whole: Patterns, n_images: int, rng: np.random.Generator
) -> FourierPatterns:
    """Swap the finer half of the frequencies for others. Those with no sine take fewer steps, so stay."""
    assert isinstance(whole, FourierPatterns)
    leading = (whole.phases == 0) & ~is_real(whole.down, whole.across, whole.shape)
    frequencies = np.array([whole.down[leading], whole.across[leading]])
    # `first` is the start of `whole`, so this is the rank of each of its patterns' frequency.
    ranks = np.cumsum(leading)[: len(first)] - 1
    used = int(ranks[-1]) + 1
    kept = used // 2
    swapped = (ranks >= kept) & ~is_real(first.down, first.across, first.shape)
    cycles = np.tile([first.down, first.across], (n_images, 1, 1))
    for image in cycles:
        chosen = kept + _by_rank(kept, frequencies.shape[1] - kept, used - kept, rng)
        image[:, swapped] = frequencies[:, chosen[ranks[swapped] - kept]]
    down, across = np.concatenate(list(cycles), axis=1)
    return replace(first, down=down, across=across, phases=np.tile(first.phases, n_images))
