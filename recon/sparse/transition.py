"""The Donoho–Tanner phase transition of basis pursuit, in theory."""

import math
from typing import NamedTuple

from scipy.optimize import brentq, minimize_scalar
from scipy.special import ndtr

from scenes.errors import check_integer, check_number


def donoho_tanner(delta: float, *, complex_values: bool = False) -> float:
    """Return ρ = k/m at which basis pursuit succeeds half the time with δ = m/n Gaussian measurements.

    This is the weak threshold, for a typical signal, and it is exact as n → ∞. With `complex_values`, both
    the signal and the measurements are complex.
    """
    check_number("delta", delta, 1e-9, 1)
    if delta == 1:
        return 1.0
    return brentq(lambda rho: _dimension(rho * delta, complex_values) - delta, 1e-6, 1, xtol=1e-13)


class Measurements(NamedTuple):
    """How many measurements k non-zeros among n need.

    Attributes:
        half: basis pursuit succeeds half the time here, by the Donoho–Tanner curve. Exact as n → ∞.
        sufficient: an upper bound. With this many Gaussian measurements it succeeds 99 times in 100.
        necessary: a lower bound, 2k. With fewer, no method recovers every k-sparse vector.
        rule: k·log(n/k), the order of growth without its constant, and so no bound.
    """

    half: int
    sufficient: int
    necessary: int
    rule: float


def measurements_needed(n: int, k: int) -> Measurements:
    """Count the real measurements that a real vector of length n with k non-zeros needs."""
    check_integer("n", n, 1, 2**53)
    check_integer("k", k, 1, n)
    half = n * _dimension(k / n, False)
    # Gordon's escape theorem, as Chandrasekaran, Recht, Parrilo and Willsky (2012) apply it.
    sufficient = (math.sqrt(half) + math.sqrt(2 * math.log(100))) ** 2 + 1
    return Measurements(
        min(n, math.ceil(half)), min(n, math.ceil(sufficient)), min(n, 2 * k), k * math.log(n / k)
    )


def _dimension(density: float, complex_values: bool) -> float:
    """The statistical dimension of ℓ1's descent cone over n (Amelunxen, Lotz, McCoy and Tropp, 2014)."""

    def distance(t: float) -> float:
        bell, tail = math.exp(-t * t / 2), ndtr(-t)
        if complex_values:
            return density * (1 + t * t / 2) + (1 - density) * (bell - math.sqrt(2 * math.pi) * t * tail)
        return density * (1 + t * t) + 2 * (1 - density) * (
            (1 + t * t) * tail - t * bell / math.sqrt(2 * math.pi)
        )

    return float(minimize_scalar(distance, bounds=(0, 10), method="bounded", options={"xatol": 1e-10}).fun)
