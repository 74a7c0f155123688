"""The kernels of 3-D gridding, for eight coils at once: interpolation in one slab."""

from typing import NamedTuple

import numpy as np

from ..runtime.jit import kernel
from ..runtime.lanes import load, splat, store
from .coil_fft import WIDTH


class SlabTaps(NamedTuple):
    """How samples draw on a grid whose slabs lie across its last axis.

    Samples `starts[s]` to `starts[s + 1]` touch WIDTH slabs from s on. `places` is (n, 2, WIDTH), their
    planes and rows in a slab, and `weights` is (n, 3, WIDTH), for those and for the slabs.
    """

    starts: np.ndarray
    places: np.ndarray
    weights: np.ndarray


@kernel
def sample_slab(slab: np.ndarray, number: int, taps: SlabTaps, values: np.ndarray) -> None:
    """Add the share of a (planes, rows, 2, LANES) slab to the samples' `values`, (n, 2, LANES)."""
    places, weights = taps.places, taps.weights
    for tap in range(WIDTH):
        first = (number - tap) % (len(taps.starts) - 1)
        for each in range(taps.starts[first], taps.starts[first + 1]):
            i, re, im = np.uint64(each), splat(0), splat(0)
            for j in range(WIDTH):
                plane, line_re, line_im = places[i, 0, j], splat(0), splat(0)
                for k in range(WIDTH):
                    row, down = places[i, 1, k], weights[i, 1, k]
                    line_re = line_re + down * load(slab, (plane, row, 0))
                    line_im = line_im + down * load(slab, (plane, row, 1))
                re, im = re + weights[i, 0, j] * line_re, im + weights[i, 0, j] * line_im
            store(values, (i, 0), load(values, (i, 0)) + weights[i, 2, tap] * re)
            store(values, (i, 1), load(values, (i, 1)) + weights[i, 2, tap] * im)


@kernel
def spread_slab(slab: np.ndarray, number: int, taps: SlabTaps, values: np.ndarray) -> None:
    """The adjoint of `sample_slab`, which adds to the slab."""
    places, weights = taps.places, taps.weights
    for tap in range(WIDTH):
        first = (number - tap) % (len(taps.starts) - 1)
        for each in range(taps.starts[first], taps.starts[first + 1]):
            i = np.uint64(each)
            re, im = weights[i, 2, tap] * load(values, (i, 0)), weights[i, 2, tap] * load(values, (i, 1))
            for j in range(WIDTH):
                plane, line_re, line_im = places[i, 0, j], weights[i, 0, j] * re, weights[i, 0, j] * im
                for k in range(WIDTH):
                    row, down = places[i, 1, k], weights[i, 1, k]
                    store(slab, (plane, row, 0), load(slab, (plane, row, 0)) + down * line_re)
                    store(slab, (plane, row, 1), load(slab, (plane, row, 1)) + down * line_im)
