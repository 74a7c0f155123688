"""Encoding in an uneven field, as a sum of ordinary encodings at a few frequencies."""

import numpy as np

from ..operators import Wrapper
from .fourier import CartesianOperator
from .nufft import NonCartesianOperator
from .readout import frequency_bins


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
        longest = float(np.abs(seconds).max()) or 1.0
        self._bins = [
            (np.exp(-2j * np.pi * turns * seconds / longest).astype(self.data_dtype), self.dtype.type(share))
            for turns, share in frequency_bins(hertz * longest)
        ]

    def coil_images(self, data: np.ndarray) -> np.ndarray:
        """Each coil's conjugate-phase image of the data, which the adjoint passes through."""
        images = np.zeros((len(data), *self.image_shape[1:]), self.data_dtype)
        for precession, share in self._bins:
            images += share * self.inner.coil_images(data * precession.conj())
        return images

    def _forward(self, image: np.ndarray, out: np.ndarray) -> None:
        out.fill(0)
        for precession, share in self._bins:
            out += precession * self.inner.forward(image * share)

    def _adjoint(self, data: np.ndarray, out: np.ndarray) -> None:
        out.fill(0)
        for precession, share in self._bins:
            out += share * self.inner.adjoint(data * precession.conj())
