"""A source that drifts when no reference or pair follows it.

If reading = gain(t) · signal, then reading · (1 + Σ cⱼ pⱼ(t)) = signal for some polynomials pⱼ. That is
linear in the unknown cⱼ, so leaving the directions reading · pⱼ out of the fit removes the drift.
"""

import numpy as np
from numpy.polynomial import legendre

from simcam.operators import Conditioned, Operator, squared_norm

from .calibration import Calibrated

MOST_DEGREE, READINGS_A_DEGREE = 16, 40
BRIGHTEST = 10.0  # times the mean level; keeps a wild fit finite until the test of prediction rejects it
TESTED_DEGREE = 4
SIGNIFICANT = 6.0  # mean square of the residual's slow parts, over what white noise gives; chance is 1e-4


class Detrended(Conditioned):
    """The measurements without their parts along some `directions`, (count, measurements)."""

    def __init__(self, inner: Operator, directions: np.ndarray) -> None:
        super().__init__(inner)
        self._basis = np.linalg.qr(directions.T)[0].astype(self.dtype)

    def condition(self, data: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
        return np.subtract(data, self._basis @ (data @ self._basis), out=out)


def drift_directions(values: np.ndarray) -> np.ndarray:
    """How the values would change under a drift of the gain or of the offset."""
    slow = _polynomials(values.size, min(MOST_DEGREE, values.size // READINGS_A_DEGREE))
    return np.vstack([slow, slow * (values - np.median(values))])


def fitted_drift(calibrated: Calibrated, image: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The source's level and the offset's wander at each value, given an image solved without them."""
    values, usable, directions = calibrated.values, calibrated.usable, drift_directions(calibrated.values)
    left = values - calibrated.patterns.operator().forward(image)
    # The last two take up the offset itself, and the contrast that the prior removed.
    design = np.vstack([directions, np.ones(values.size), values - np.median(values)])[:, usable].T
    lengths = np.linalg.norm(design, axis=0).clip(min=1e-300)
    amounts = (np.linalg.lstsq(design / lengths, left[usable])[0] / lengths)[:-2]
    shift, stretch = amounts.reshape(2, -1) @ directions[: len(amounts) // 2]
    # signal = value − shift − stretch · (value − median) = (value − wander) / source
    source = 1 / (1 - stretch).clip(min=1 / BRIGHTEST)
    return source, (shift - stretch * np.median(values)) * source


def shows_drift(residual: np.ndarray) -> bool:
    if residual.size < TESTED_DEGREE * READINGS_A_DEGREE:
        return False
    slow = _polynomials(residual.size, TESTED_DEGREE)
    parts = (slow @ residual) ** 2 / np.square(slow).sum(axis=1)
    return bool(parts.mean() > SIGNIFICANT * squared_norm(residual) / residual.size)


def _polynomials(count: int, degree: int) -> np.ndarray:
    return legendre.legvander(np.linspace(-1, 1, count), degree).T[1:]
