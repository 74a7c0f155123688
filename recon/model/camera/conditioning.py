"""Weighting the measurements, and taming the mean that 0/1 patterns share."""

from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from simcam.acquisition import Tree
from simcam.operators import Centred, Conditioned, Operator, Weighted, squared_norm
from simcam.spc.lens import Imaged, Optics
from simcam.spc.patterns import Patterns, SignedPatterns
from simcam.spc.sequence import FrameSequence

from .values import Calibrated
from .whitening import Mixed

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


class PatternModel(NamedTuple):
    """The patterns, and what is done to their values so that a solver keeps its pace.

    0/1 patterns share a mean that gives one huge singular value and would stall any gradient method.
    Subtracting the mean reading removes it, and an unknown offset too. Where the offset is known, the
    mean is information, so it is only scaled down to below the other singular values.

    Attributes:
        signed: whether each value is a pattern's reading less its complement's.
        weights: the factor on each value, or None if they are even.
        kept: the factor that then scales the mean of each of the `groups`, or of all; None leaves it.
        centred: whether the mean of all is then removed.
        whitening: a symmetric matrix that is applied last, if the patterns are strongly correlated.
        optics: what lies between the scene and the patterns.
        colours: how many the patterns hold. Each is a plane of the image.
    """

    patterns: Patterns
    signed: bool
    weights: np.ndarray | None = None
    groups: np.ndarray | None = None
    kept: float | None = None
    centred: bool = False
    optics: Optics = Optics()
    colours: int = 1
    whitening: np.ndarray | None = None

    @property
    def image_shape(self) -> tuple[int, int, int]:
        return self.colours, self.patterns.shape[0] // self.colours, self.patterns.shape[1]

    def displayed(self, precision: DTypeLike = np.float32) -> Operator:
        shown = self.patterns.signed_operator(precision) if self.signed else self.patterns.operator(precision)
        return (
            Imaged(shown, self.image_shape, self.optics)
            if self.optics.has_effect or self.colours > 1
            else shown
        )

    def operator(self, precision: DTypeLike = np.float32) -> Operator:
        return self.around(self.displayed(precision))

    def around(self, displayed: Operator) -> Operator:
        operator = displayed
        if self.weights is not None:
            operator = Weighted(
                displayed, self.weights, lowers_norm=isinstance(self.patterns, SignedPatterns)
            )
        if self.kept is not None:
            operator = self._centred(operator, self.groups, self.kept)
        if self.centred:
            operator = self._centred(operator, None, 0.0)
        return operator if self.whitening is None else Mixed(operator, self.whitening)

    def _centred(self, inner: Operator, groups: np.ndarray | None, kept: float) -> Conditioned:
        if self.weights is None and groups is None:
            return Centred(inner, kept)
        count = inner.data_shape[0]
        weights = np.ones(count) if self.weights is None else self.weights
        return CentredInGroups(inner, weights, np.zeros(count, int) if groups is None else groups, kept)

    def to_tree(self) -> Tree:
        assert not self.optics.has_effect  # a set's examples are simulated, and state none
        return self._asdict() | {"patterns": FrameSequence(self.patterns).to_tree(), "optics": None}

    @classmethod
    def from_tree(cls, tree: Tree) -> "PatternModel":
        known = {name: tree[name] for name in cls._fields if name in tree}
        return cls(**known)._replace(patterns=FrameSequence.from_tree(tree["patterns"]).patterns)


def pattern_model(calibrated: Calibrated, weights: np.ndarray) -> tuple[PatternModel, Operator]:
    """Weight and centre only where that is needed. The operator is that of the patterns as `displayed`."""
    patterns = calibrated.patterns
    if (balance := patterns.balance()) is not None:
        weights = weights * balance
    model = PatternModel(
        patterns, calibrated.signed, None if weights.min() > EVEN else weights, patterns.groups()
    )._replace(optics=calibrated.optics, colours=calibrated.colours)
    displayed = model.displayed()
    if not calibrated.signed and (calibrated.offset_known or model.groups is not None):
        along = np.ones(weights.size) if model.weights is None else weights
        mean_gain = (squared_norm(model.around(displayed).adjoint(along)) / squared_norm(along)) ** 0.5
        rest = model._replace(kept=0.0).around(displayed).norm
        if 1e-6 * mean_gain < rest < EVEN * mean_gain:
            model = model._replace(kept=MEAN_SHARE * rest / mean_gain)
    return model._replace(centred=not calibrated.offset_known), displayed


def conditioned(outer: Operator, displayed: Operator, values: np.ndarray) -> np.ndarray:
    """Pass values through every conditioning that lies between the two operators."""
    if outer is displayed or not isinstance(outer, Conditioned):
        return values
    return outer.condition(conditioned(outer.inner, displayed, values))
