"""Orthonormal bases, and how sparse a signal is in them."""

import math
from typing import NamedTuple

import numpy as np
import pywt
import scipy.fft
from numpy.typing import ArrayLike
from scipy.sparse.linalg import LinearOperator

from scenes.errors import InputError, check_integer, check_name, check_number
from scenes.quiet import quietly
from scenes.synthetic import ORTHOGONAL_WAVELETS
from simcam.runtime.limits import check_bytes

from .maps import double
from .outcomes import Bound, Kind

ZERO = 1e-12  # relative to the largest entry


def basis(name: str, shape: int | tuple[int, ...]) -> LinearOperator:
    """Return the orthonormal map from coefficients to a flattened signal or image; `.H` inverts it.

    `name` is "pixel", "dct", "fourier" or an orthogonal PyWavelets name. Wavelets are periodized and go as
    deep as every side can be halved, as in `scenes.sparse`.
    """
    check_name("basis", name, ["pixel", "dct", "fourier", *ORTHOGONAL_WAVELETS])
    sides = tuple(shape) if isinstance(shape, tuple | list) else (shape,)
    for side in sides or (0,):
        check_integer("a side of the basis", side, 1)
    sides = tuple(map(int, sides))
    check_bytes("a signal in this basis", 16 * math.prod(sides), "use a smaller shape")
    analyse, synthesise = {
        "pixel": (np.copy, np.copy),
        "dct": (lambda x: scipy.fft.dctn(x, norm="ortho"), lambda c: scipy.fft.idctn(c, norm="ortho")),
        "fourier": (lambda x: scipy.fft.fftn(x, norm="ortho"), lambda c: scipy.fft.ifftn(c, norm="ortho")),
    }.get(name) or _wavelet_transforms(name, sides)
    return LinearOperator(
        (math.prod(sides),) * 2,
        lambda c: synthesise(double("coefficients", c).reshape(sides)).ravel(),
        lambda x: analyse(double("the signal", x).reshape(sides)).ravel(),
        dtype=complex if name == "fourier" else float,
    )


_basis = basis  # for functions with an argument of that name


def _wavelet_transforms(name: str, sides: tuple[int, ...]) -> tuple:
    levels = min((side & -side).bit_length() - 1 for side in sides)
    if not levels:
        raise InputError(f"an orthogonal wavelet basis needs even sides, not {sides}; crop, or use 'dct'")
    wavelet = pywt.Wavelet(name)

    def decompose(signal: np.ndarray) -> tuple:
        with quietly():  # deep levels wrap, as meant
            return pywt.coeffs_to_array(pywt.wavedecn(signal, wavelet, "periodization", levels))

    layout = decompose(np.zeros(sides))[1]
    return (
        lambda signal: decompose(signal)[0],
        lambda values: pywt.waverecn(pywt.array_to_coeffs(values, layout), wavelet, "periodization"),
    )


def best_k_term_error(signal: ArrayLike, k: int, basis: str = "pixel", *, p: float = 2) -> Bound:
    """Return σ_k: the ℓp norm of a signal's or image's coefficients without the k largest. It is exact."""
    values = double("the signal", signal)
    check_integer("k", k, 0, values.size)
    check_number("p", p, 1)
    tail = np.sort(np.abs(_basis(basis, values.shape).rmatvec(values.ravel())))[: values.size - k]
    peak = tail.max(initial=0)
    return Bound(float(peak and peak * np.linalg.norm(tail / peak, p)), "exact")


class Supports(NamedTuple):
    """The non-zeros of a signal and of its DFT, and the `least` that their product can be."""

    signal: int
    spectrum: int
    least: int
    kind: Kind = "exact"


def uncertainty(signal: ArrayLike) -> Supports:
    """Count both sides of the uncertainty principle, |supp f|·|supp f̂| ≥ n (Donoho and Stark, 1989)."""
    values = np.atleast_1d(double("the signal", signal))
    if not values.any():
        raise InputError("the uncertainty principle does not cover the zero signal; pass another")
    here, there = (
        int((size > ZERO * size.max()).sum()) for size in (abs(values), abs(scipy.fft.fftn(values)))
    )
    return Supports(here, there, values.size)
