"""Convolution of an image that is mirrored at its edges, and its adjoint."""

import numpy as np
from numpy.typing import DTypeLike

from ..runtime.jit import kernel

MOST_TAPS = 130  # of all a kernel's separable terms; beyond that, an FFT is quicker
NEGLIGIBLE = 1e-7  # of a kernel's largest singular value; single precision cannot show less


def mirrored(side: int, length: int) -> np.ndarray:
    """The pixel at each place of an axis that is padded for a kernel of that `length`."""
    return np.pad(np.arange(side), (length - 1 - length // 2, length // 2), "symmetric")


def convolution(spread: np.ndarray, shape: tuple[int, ...], dtype: DTypeLike) -> "_Separable | _ByFft":
    down, sizes, across = np.linalg.svd(spread, full_matrices=False)
    count = int(np.count_nonzero(sizes > NEGLIGIBLE * sizes[0]))
    if count * sum(spread.shape) > MOST_TAPS:
        return _ByFft(spread, shape, dtype)
    return _Separable(list(zip((down * sizes).T[:count], across[:count], strict=True)), shape, dtype)


class _Separable:
    """A sum of terms, each a banded matrix down the image and another across it."""

    def __init__(
        self, terms: list[tuple[np.ndarray, np.ndarray]], shape: tuple[int, ...], dtype: DTypeLike
    ) -> None:
        self._bands = [
            [
                [_band(taps, side, adjoint).astype(dtype) for taps, side in zip(term, shape, strict=True)]
                for term in terms
            ]
            for adjoint in (False, True)
        ]
        self._row = np.zeros(shape[1] + len(self._bands[0][0][1]) - 1, dtype)

    def apply(self, image: np.ndarray, out: np.ndarray, *, adjoint: bool) -> None:
        out[:] = 0
        for down, across in self._bands[adjoint]:
            _add_banded(image, down, across, self._row, out)


def _band(taps: np.ndarray, side: int, transposed: bool) -> np.ndarray:
    """Entry [d, i] is the share of pixel i + d − reach in pixel i."""
    reach, targets = len(taps) // 2, np.arange(side)[:, None]
    sources = mirrored(side, len(taps))[targets + np.arange(len(taps))]
    targets, sources = (sources, targets) if transposed else (targets, sources)
    band = np.zeros((2 * reach + 1, side))
    np.add.at(band, (sources - targets + reach, targets), taps[::-1])
    return band


@kernel
def _add_banded(
    image: np.ndarray, down: np.ndarray, across: np.ndarray, row: np.ndarray, out: np.ndarray
) -> None:
    """`row` has zeros at both ends, and holds one row of the first product while it is in the cache."""
    (rows, cols), reach = image.shape, len(down) // 2
    middle = row[len(across) // 2 :]
    for i in range(rows):
        for j in range(cols):
            middle[j] = 0
        for source in range(max(0, i - reach), min(rows, i + reach + 1)):
            share, line = down[source - i + reach, i], image[source]
            for j in range(cols):
                middle[j] += share * line[j]
        target = out[i]
        for d in range(len(across)):
            shares, shifted = across[d], row[d:]
            for j in range(cols):
                target[j] += shares[j] * shifted[j]


class _ByFft:
    """For a kernel that is wide, or that was measured and so has every term."""

    def __init__(self, spread: np.ndarray, shape: tuple[int, ...], dtype: DTypeLike) -> None:
        import scipy.fft

        self._places = [mirrored(side, length) for side, length in zip(shape, spread.shape, strict=True)]
        self._padded = np.zeros(
            [scipy.fft.next_fast_len(len(each), real=True) for each in self._places], dtype
        )
        # Correlating with the flipped kernel leaves the result in the top left corner.
        flipped = scipy.fft.rfft2(spread[::-1, ::-1].astype(dtype), self._padded.shape)
        self._spectra, self._before = (flipped.conj(), flipped), [(n - 1) // 2 for n in spread.shape]

    def apply(self, image: np.ndarray, out: np.ndarray, *, adjoint: bool) -> None:
        import scipy.fft

        (down, across), (rows, cols), (top, left) = self._places, image.shape, self._before
        if adjoint:
            self._padded[:] = 0
            self._padded[:rows, :cols] = image
        else:
            self._padded[: down.size, : across.size] = image.take(down, 0).take(across, 1)
        spectrum = scipy.fft.rfft2(self._padded)
        spectrum *= self._spectra[adjoint]
        whole = scipy.fft.irfft2(spectrum, self._padded.shape, overwrite_x=True)
        if adjoint:
            whole = _folded(_folded(whole, down, top, rows).T, across, left, cols).T
        out[:] = whole[:rows, :cols]


def _folded(padded: np.ndarray, places: np.ndarray, before: int, side: int) -> np.ndarray:
    """Add each row of the margins, in place, to the row that it mirrors."""
    inside = padded[before : before + side]
    for at in (*range(before), *range(before + side, len(places))):
        inside[places[at]] += padded[at]
    return inside
