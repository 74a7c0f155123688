"""Encoding in an uneven field, as a sum of ordinary encodings at a few frequencies."""

from collections.abc import Callable
from functools import reduce

import numpy as np

from ..operators import Wrapper
from .fourier import CartesianOperator
from .nufft import NonCartesianOperator
from .readout import frequency_bins

# Each frequency's turn at every sample, and its share of every pixel.
Bins = list[tuple[np.ndarray, np.ndarray]]


class OffResonant(Wrapper):
    """`inner`, with each pixel turned by exp(−2πi · hertz · seconds) at each sample.

    `hertz` is (rows, cols), and `seconds` has one entry a sample. This is multi-frequency interpolation
    (Man, Pauly and Macovski, 1997), with Chebyshev's nodes.
    """

    inner: CartesianOperator | NonCartesianOperator

    def __init__(
        self, inner: CartesianOperator | NonCartesianOperator, hertz: np.ndarray, seconds: np.ndarray
    ) -> None:
        super().__init__(inner)
        self._bins = _bins(hertz, seconds, self.data_dtype)

    def coil_images(self, data: np.ndarray) -> np.ndarray:
        """Each coil's conjugate-phase image of the data, which the adjoint passes through."""
        return _conjugate_phase(self.inner.coil_images, data, self._bins)

    def _forward(self, image: np.ndarray, out: np.ndarray) -> None:
        out.fill(0)
        for precession, share in self._bins:
            out += precession * self.inner.forward(image * share)

    def _adjoint(self, data: np.ndarray, out: np.ndarray) -> None:
        out.fill(0)
        for precession, share in self._bins:
            out += share * self.inner.adjoint(data * precession.conj())


def conjugate_phase(
    to_images: Callable[[np.ndarray], np.ndarray], samples: np.ndarray, hertz: np.ndarray, seconds: np.ndarray
) -> np.ndarray:
    """`to_images(samples)`, with each pixel demodulated at its own frequency."""
    return _conjugate_phase(to_images, samples, _bins(hertz, seconds, samples.dtype))


def _conjugate_phase(
    to_images: Callable[[np.ndarray], np.ndarray], samples: np.ndarray, bins: Bins
) -> np.ndarray:
    return reduce(np.add, (share * to_images(samples * turn.conj()) for turn, share in bins))


def _bins(hertz: np.ndarray, seconds: np.ndarray, dtype: np.dtype) -> Bins:
    longest = float(np.abs(seconds).max()) or 1.0
    return [
        (
            np.exp(-2j * np.pi * turns * seconds / longest).astype(dtype),
            np.asarray(share, np.finfo(dtype).dtype),
        )
        for turns, share in frequency_bins(hertz * longest)
    ]
