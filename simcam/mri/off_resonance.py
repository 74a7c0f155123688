"""Encoding in an uneven field, as a short sum of ordinary encodings."""

from collections.abc import Callable
from functools import reduce

import numpy as np
import scipy.fft
from numpy.polynomial.chebyshev import chebvander
from numpy.typing import DTypeLike

from ..operators import Wrapper, to_complex
from .fourier import CartesianOperator
from .nufft import NonCartesianOperator
from .readout import frequency_bins

# The error that may be left in any pixel's turn. In single precision, it is about that of the gridding.
TOLERANCES = {np.dtype(np.complex64): 1e-3, np.dtype(np.complex128): 1e-9}
BLOCK = 4096  # pixels

# Each term's factor on every sample, and on every pixel.
Terms = list[tuple[np.ndarray, np.ndarray]]


class OffResonant(Wrapper):
    """`inner`, with each pixel turned by exp(−2πi · hertz · seconds) at each sample.

    `hertz` is on the image's grid, and `seconds` has one entry a sample.
    """

    inner: CartesianOperator | NonCartesianOperator

    def __init__(
        self, inner: CartesianOperator | NonCartesianOperator, hertz: np.ndarray, seconds: np.ndarray
    ) -> None:
        super().__init__(inner)
        self._terms = separated(hertz, seconds, self.data_dtype)

    def coil_images(self, data: np.ndarray) -> np.ndarray:
        """Each coil's conjugate-phase image of the data, which the adjoint passes through."""
        return _conjugate_phase(self.inner.coil_images, data, self._terms)

    def _forward(self, image: np.ndarray, out: np.ndarray) -> None:
        images, planes = to_complex(image), np.empty_like(image)
        out.fill(0)
        for precession, share in self._terms:
            part = images * share
            planes[::2], planes[1::2] = part.real, part.imag
            out += precession * self.inner.forward(planes)

    def _adjoint(self, data: np.ndarray, out: np.ndarray) -> None:
        images = _conjugate_phase(lambda samples: to_complex(self.inner.adjoint(samples)), data, self._terms)
        out[::2], out[1::2] = images.real, images.imag


def conjugate_phase(
    to_images: Callable[[np.ndarray], np.ndarray], samples: np.ndarray, hertz: np.ndarray, seconds: np.ndarray
) -> np.ndarray:
    """`to_images(samples)`, with each pixel demodulated at its own frequency."""
    return _conjugate_phase(to_images, samples, separated(hertz, seconds, samples.dtype))


def _conjugate_phase(
    to_images: Callable[[np.ndarray], np.ndarray], samples: np.ndarray, terms: Terms
) -> np.ndarray:
    return reduce(np.add, (share.conj() * to_images(samples * turn.conj()) for turn, share in terms))


def separated(hertz: np.ndarray, seconds: np.ndarray, dtype: DTypeLike) -> Terms:
    """Write exp(−2πi · hertz · seconds) as the fewest products of a function of each.

    They are the singular vectors (Fessler and others, 2005) of an interpolation between a few frequencies
    (Man, Pauly and Macovski, 1997).
    """
    times, which = np.unique(seconds, return_inverse=True)
    longest = float(np.abs(times).max()) or 1.0
    rates = np.array([rate for rate, _ in frequency_bins(np.array([hertz.min(), hertz.max()]) * longest)])
    turns = np.exp(-2j * np.pi * np.outer(times / longest, rates))
    left, sizes, right = np.linalg.svd(turns, full_matrices=False)
    count = int(np.count_nonzero(sizes > TOLERANCES[np.dtype(dtype)] * turns.size**0.5))
    # The interpolation is a Chebyshev series, so each pixel's factors are one too.
    series = scipy.fft.dct(right[:count]).T / len(rates)
    series[0] /= 2
    places = (2 * (hertz - hertz.min()) / (np.ptp(hertz) or 1) - 1).ravel()
    blocks = np.array_split(places, -(-places.size // BLOCK))
    shares = np.hstack([(chebvander(each, len(rates) - 1) @ series).T.astype(dtype) for each in blocks])
    shares = shares.reshape(count, *hertz.shape)
    return list(zip((left * sizes).T[:count, which].astype(dtype), shares, strict=True))
