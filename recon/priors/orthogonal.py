"""Sparsity in one orthogonal wavelet basis."""

from functools import cache

import numpy as np

from scenes.errors import check_name
from scenes.synthetic import ORTHOGONAL_WAVELETS

from ..kernels.dwt import analyse, synthesise
from ..kernels.updates import garrote, soft_threshold

LEVELS = 4


@cache
def polyphase_taps(wavelet: str) -> np.ndarray:
    """PyWavelets' analysis filters as 2×2 blocks: [tap pair, low or high, even or odd sample]."""
    check_name("wavelet", wavelet, ORTHOGONAL_WAVELETS)
    import pywt

    filters = np.array(pywt.Wavelet(wavelet).filter_bank[:2], np.float32)[:, ::-1]
    return np.ascontiguousarray(filters.reshape(2, -1, 2).transpose(1, 0, 2))


def coefficients(planes: np.ndarray, wavelet: str) -> np.ndarray:
    """An image's, as (planes, count). Each level leaves out an odd last row or column."""
    taps, found = polyphase_taps(wavelet), list[np.ndarray]()
    lines = np.zeros((4, planes.shape[2] + 2 * len(taps)), np.float32)
    while len(found) < LEVELS and min(planes.shape[1:]) >= 2:
        count, rows, cols = len(planes), planes.shape[1] // 2, planes.shape[2] // 2
        bands = np.empty((count, 4, rows, cols), np.float32)
        for source, target in zip(planes[:, : 2 * rows, : 2 * cols], bands, strict=True):
            analyse(np.ascontiguousarray(source), taps, target, lines)
        planes = bands[:, 0]
        found.append(bands[:, 1:].reshape(count, -1))
    return np.hstack([*found, planes.reshape(len(planes), -1)])


class OrthogonalL1:
    """The proximal map of Σ|w| over the detail coefficients of a periodized four-level transform.

    Sides that do not divide by 16 get a margin of unmeasured pixels. The margin keeps its values from one
    call to the next, so it is solved for with the image and the basis stays orthogonal.
    """

    _threshold = staticmethod(soft_threshold)

    def __init__(self, shape: tuple[int, ...], wavelet: str = "db4") -> None:
        planes, rows, cols = shape
        levels = max(1, min(LEVELS, max(rows, cols).bit_length() - 2))
        height, width = (-(-side // 2**levels) * 2**levels for side in (rows, cols))
        self._taps = polyphase_taps(wavelet)
        self._lines = np.zeros((4, width + 2 * len(self._taps)), np.float32)
        self._bands = [
            np.empty((planes, 4, height >> level, width >> level), np.float32)
            for level in range(1, levels + 1)
        ]
        self._margins = ((0, 0), (0, height - rows), (0, width - cols))
        self._canvas: np.ndarray | None = None

    def __call__(self, image: np.ndarray, threshold: float, out: np.ndarray) -> None:
        if self._margins == ((0, 0),) * 3:
            self._shrink(image, threshold, out, 0)
            return
        if self._canvas is None:
            self._canvas = np.pad(image, self._margins, "edge")
        window = self._canvas[:, : image.shape[1], : image.shape[2]]
        window[...] = image
        self._shrink(self._canvas, threshold, self._canvas, 0)
        out[...] = window

    def _shrink(self, image: np.ndarray, threshold: float, out: np.ndarray, level: int) -> None:
        bands = self._bands[level]
        for source, target in zip(image, bands, strict=True):
            analyse(source, self._taps, target, self._lines)
        self._threshold(bands.reshape(len(bands), -1), bands[0, 0].size, threshold)
        if level + 1 < len(self._bands):
            self._shrink(bands[:, 0], threshold, bands[:, 0], level + 1)
        for source, target in zip(bands, out, strict=True):
            synthesise(source, self._taps, target, self._lines)


class OrthogonalGarrote(OrthogonalL1):
    """The same basis under the garrote (Breiman, 1995), which does not dim strong coefficients.

    Each call fills the margin afresh, so it may be for another image.
    """

    _threshold = staticmethod(garrote)

    def __call__(self, image: np.ndarray, threshold: float, out: np.ndarray) -> None:
        self._canvas = None
        super().__call__(image, threshold, out)
