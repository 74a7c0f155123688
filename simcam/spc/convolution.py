"""Convolution of an image that is mirrored at its edges, and its adjoint."""

from typing import Any

import numpy as np
import scipy  # loads fft on first use
from numpy.typing import DTypeLike

from ..runtime.jit import inlined, kernel
from ..runtime.lanes import LANES, load, splat, store
from ..runtime.threads import in_portions, workers_for

MOST_TAPS = 300  # for each pixel; beyond that, an FFT is quicker
NEGLIGIBLE = 1e-7  # of a kernel's largest singular value; single precision cannot show less
TILE = 2, 4 * LANES  # pixels whose sums stay in the processor's registers
GRAIN = 4_000_000  # products that repay waking a thread


def mirrored(side: int, length: int) -> np.ndarray:
    """The pixel at each place of an axis that is padded for a kernel of that `length`."""
    return np.pad(np.arange(side), (length - 1 - length // 2, length // 2), "symmetric")


class Convolution:
    """The image is mirrored into a margin, and correlated with the flipped kernel."""

    def __init__(self, spread: np.ndarray, shape: tuple[int, ...], dtype: DTypeLike) -> None:
        self._down, self._across = map(mirrored, shape, spread.shape)
        self._reach = np.subtract(spread.shape, 1)
        self._there = _correlation(spread[::-1, ::-1], np.array(shape), dtype)
        self._back = _correlation(spread, shape + self._reach, dtype)

    def apply(self, image: np.ndarray, out: np.ndarray, *, adjoint: bool) -> None:
        (top, left), (rows, cols) = self._reach, image.shape
        if adjoint:
            self._back.padded[top : top + rows, left : left + cols] = image
            out[:] = 0
            _fold(self._back.correlated(), self._down, self._across, out)
        else:
            _mirror(image, self._down, self._across, self._there.padded)
            out[:] = self._there.correlated()[:rows, :cols]


def _correlation(taps: np.ndarray, sides: np.ndarray, dtype: DTypeLike) -> "_Direct | _ByFft":
    """Of `padded`, with a result of those `sides` at the top left. A Gaussian takes two short steps."""
    down, sizes, across = np.linalg.svd(taps, full_matrices=False)
    is_product = not np.any(sizes[1:] > NEGLIGIBLE * sizes[0])
    steps = [sizes[0] * down[:, :1], across[:1]] if is_product else [taps]
    if np.dtype(dtype) == np.float32 and sum(step.size for step in steps) <= MOST_TAPS:
        return _Direct(steps, sides)
    return _ByFft(taps, sides, dtype)


class _ByFft:
    def __init__(self, taps: np.ndarray, sides: np.ndarray, dtype: DTypeLike) -> None:
        shape = [scipy.fft.next_fast_len(side, real=True) for side in sides + taps.shape - 1]
        self.padded = np.zeros(shape, dtype)
        self._gains = scipy.fft.rfft2(taps.astype(dtype), shape).conj()

    def correlated(self) -> np.ndarray:
        spectrum = scipy.fft.rfft2(self.padded)
        spectrum *= self._gains
        return scipy.fft.irfft2(spectrum, self.padded.shape, overwrite_x=True)


class _Direct:
    """Only the first of the `steps` reaches across rows, so each band of rows takes them all by itself."""

    def __init__(self, steps: list[np.ndarray], sides: np.ndarray) -> None:
        # A row of zeros above and below lets both rows of a tile read the same pixels.
        self._steps = [np.pad(step, ((1, 1), (0, 0))).astype(np.float32, order="C") for step in steps]
        self._planes: list[np.ndarray] = []
        for step in reversed(steps):
            sides = -(-sides // TILE) * TILE
            self._planes.insert(0, np.zeros(sides, np.float32))
            sides = sides + step.shape - 1
        self.padded = np.zeros(sides, np.float32)

    def correlated(self) -> np.ndarray:
        def band(_: int, start: int, stop: int) -> None:
            source = self.padded[2 * start :]
            for taps, plane in zip(self._steps, self._planes, strict=True):
                _correlate(source, taps, source := plane[2 * start : 2 * stop])

        last = self._planes[-1]
        in_portions(band, len(last) // 2, workers_for(last.size * self._steps[0].size, GRAIN))
        return last


@kernel
def _correlate(padded: np.ndarray, taps: np.ndarray, out: np.ndarray) -> None:
    zero = splat(0)
    for i in range(0, out.shape[0], 2):
        for j in range(0, out.shape[1], 4 * LANES):
            upper = lower = zero, zero, zero, zero
            for row in range(taps.shape[0] - 1):
                for col in range(taps.shape[1]):
                    upper = _plus(upper, padded, i + row, j + col, taps[row + 1, col])
                    lower = _plus(lower, padded, i + row, j + col, taps[row, col])
            for part in range(4):
                store(out, (i, j + part * LANES), upper[part])
                store(out, (i + 1, j + part * LANES), lower[part])


@inlined
def _plus(sums: Any, pixels: np.ndarray, i: int, j: int, tap: float) -> Any:
    return (
        sums[0] + load(pixels, (i, j)) * tap,
        sums[1] + load(pixels, (i, j + LANES)) * tap,
        sums[2] + load(pixels, (i, j + 2 * LANES)) * tap,
        sums[3] + load(pixels, (i, j + 3 * LANES)) * tap,
    )


@kernel
def _mirror(image: np.ndarray, down: np.ndarray, across: np.ndarray, padded: np.ndarray) -> None:
    cols = image.shape[1]
    left = (len(across) - cols) // 2
    for i in range(len(down)):
        line, target, middle = image[down[i]], padded[i], padded[i, left:]
        for j in range(cols):
            middle[j] = line[j]
        for j in range(left):
            target[j] = line[across[j]]
        for j in range(left + cols, len(across)):
            target[j] = line[across[j]]


@kernel
def _fold(padded: np.ndarray, down: np.ndarray, across: np.ndarray, out: np.ndarray) -> None:
    """Add the adjoint of `_mirror` to `out`."""
    cols = out.shape[1]
    left = (len(across) - cols) // 2
    for i in range(len(down)):
        line, middle, target = padded[i], padded[i, left:], out[down[i]]
        for j in range(cols):
            target[j] += middle[j]
        for j in range(left):
            target[across[j]] += line[j]
        for j in range(left + cols, len(across)):
            target[across[j]] += line[j]
