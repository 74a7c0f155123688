"""Weighting the measurements, and taming the mean that 0/1 patterns share."""

import numpy as np

from simcam.operators import Centred, Conditioned, Operator, Weighted, squared_norm

from .calibration import Calibrated
from .drift import Detrended, drift_directions

QUIET_SHARE = 0.25  # this share of the measurements gets full weight, so that the solver keeps its pace
LEAST_WEIGHT = 0.3
MEAN_SHARE = 0.4  # of the other singular values; at 1 the mean and an all-on pattern would halve the step
EVEN = 0.9  # weights above this are not worth a wrapper


class CentredInGroups(Conditioned):
    """`Centred` for measurements that carry `weights`, within each of their `groups`."""

    def __init__(self, inner: Operator, weights: np.ndarray, groups: np.ndarray, kept: float = 0.0) -> None:
        super().__init__(inner)
        lengths = np.sqrt(np.bincount(groups, weights**2))[groups]
        self._direction = (1 - kept) ** 0.5 * weights / np.where(lengths, lengths, 1)
        self._groups, self._along = groups, np.empty(weights.size)

    def condition(self, data: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
        amounts = np.bincount(self._groups, np.multiply(data, self._direction, out=self._along))
        np.take(amounts, self._groups, out=self._along, mode="clip")
        return np.subtract(data, np.multiply(self._along, self._direction, out=self._along), out=out)


def noise_weights(calibrated: Calibrated) -> tuple[np.ndarray, float | None]:
    """Return weights that make the noise even and leave out what was clipped, and that even noise."""
    weights = calibrated.usable.astype(float)
    if calibrated.variances is None:
        return weights, None
    variances = calibrated.variances[calibrated.usable]
    if variances.min() < variances.max() and (quiet := np.quantile(variances, QUIET_SHARE)) > 0:
        weights[calibrated.usable] = np.sqrt(quiet / variances.clip(min=quiet)).clip(min=LEAST_WEIGHT)
    return weights, float(np.mean(variances * weights[calibrated.usable] ** 2)) ** 0.5


def condition(
    operator: Operator,
    calibrated: Calibrated,
    weights: np.ndarray,
    groups: np.ndarray | None,
    drifting: bool = False,
) -> tuple[Operator, np.ndarray]:
    """Return the operator and the data, weighted and centred only where that is needed.

    0/1 patterns share a mean that gives one huge singular value and would stall any gradient method.
    Subtracting the mean reading removes it, and an unknown offset too. Where the offset is known, the
    mean is information, so it is only scaled down to below the other singular values.
    """
    displayed, even = operator, weights.min() > EVEN
    if even:
        weights = np.ones(weights.size)
    else:
        operator = Weighted(operator, weights)

    def centre(inner: Operator, labels: np.ndarray | None, kept: float) -> Conditioned:
        if even and labels is None:
            return Centred(inner, kept)
        return CentredInGroups(
            inner, weights, np.zeros(weights.size, int) if labels is None else labels, kept
        )

    if not calibrated.signed and (calibrated.offset_known or groups is not None):
        mean_gain = (squared_norm(operator.adjoint(weights)) / squared_norm(weights)) ** 0.5
        rest = centre(operator, groups, 0.0).norm
        if 1e-6 * mean_gain < rest < EVEN * mean_gain:
            operator = centre(operator, groups, MEAN_SHARE * rest / mean_gain)
    if not calibrated.offset_known:
        operator = centre(operator, None, 0.0)
    if drifting:
        directions = [_conditioned(operator, displayed, each) for each in drift_directions(calibrated.values)]
        operator = Detrended(operator, np.array(directions))
    return operator, _conditioned(operator, displayed, calibrated.values)


def _conditioned(outer: Operator, displayed: Operator, values: np.ndarray) -> np.ndarray:
    """Pass values through every conditioning that lies between the two operators."""
    if outer is displayed or not isinstance(outer, Conditioned):
        return values
    return outer.condition(_conditioned(outer.inner, displayed, values))
