"""Accelerated proximal gradient descent, with a threshold that cools."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from simcam.operators import Operator

from ..kernels.updates import advance, blend, descend
from ..priors import Shrink
from .monitor import Monitor

ROUNDING = 2e-6  # changes this small are single-precision noise
LARGEST_PULL = 0.015  # a pull beyond this is noise being removed, and must not loosen the test
AVERAGED_PULL = 0.4  # a running mean moves less than the iterates do, so it is held to a share of the pull
SETTLED = 1.5  # the threshold cools fast while a step is shorter than this many pulls
SLOW_COOLING = 0.97
NEARLY = 3.0  # times the tolerance: the image then shows its character
STALL = 40  # iterations without a shorter step


class Pace(NamedTuple):
    """How boldly `fista` moves.

    Attributes:
        cooling: the threshold's factor on an iteration in which the image has settled.
        momentum: a cap, for a prior whose image gets worse if it drifts far.
        lag: damps momentum by 1 + lag·threshold, for a prior that trails its input at large thresholds.
        averaging: for a prior that differs from call to call, the newest iterate's share in a running
            mean. That mean is then what converges, and what is returned.
    """

    cooling: float = 0.75
    momentum: float = 1.0
    lag: float = 0.0
    averaging: float = 0.0


USUAL_PACE = Pace()


def fista(
    operator: Operator,
    data: np.ndarray,
    shrink: Shrink,
    weight: float,
    start: np.ndarray,
    monitor: Monitor,
    *,
    first_weight: float = 0.0,
    nonnegative: bool = False,
    pace: Pace = USUAL_PACE,
    images: int = 1,
    revise: Callable[[np.ndarray, float], float] | None = None,
    target: np.ndarray | None = None,
) -> np.ndarray:
    """Minimise ½‖Ax − y‖²/‖A‖² + weight·R(x), where `shrink(v, t, out)` is the proximal map of t·R.

    This is FISTA (Beck and Teboulle, 2009) with the gradient restart of O'Donoghue and Candès (2015).
    A small weight converges slowly, so the threshold cools from `first_weight` as the image settles.
    It has converged when, at the final weight, a step moves the image by less than the monitor's tolerance
    times the prior's pull on it. An absolute test would stop small weights, whose steps are small, too soon.
    Shortly before that, `revise(image, pull)` may name another weight to finish with.
    `target` is Aᴴy, if the caller has it.
    """
    target = operator.adjoint(data) if target is None else target
    step = operator.norm**-2
    image, point, descent, proposal = (start.copy() for _ in range(4))
    flat = descent.ravel(), proposal.ravel(), image.ravel(), point.ravel()
    lowest = 0.0 if nonnegative else float(np.finfo(image.dtype).min)
    threshold, momentum = max(weight, first_weight), _Momentum()
    at_rest, most = 0, 0.0
    mean, pixels = image.copy() if pace.averaging else image, images * image[0].size
    while True:
        operator.normal(point, descent)
        descend(point.ravel(), target.ravel(), step, descent.ravel())
        shrink(descent, threshold, proposal)
        moved, pull, overshoot = advance(
            *flat, min(momentum.value, pace.momentum) / (1 + pace.lag * threshold), lowest
        )
        if pace.averaging:
            at_rest += threshold == weight
            share = 1 / min(len(monitor.history) + 1, 1 / pace.averaging + at_rest / 2)
            moved, overshoot = blend(image.ravel(), share, mean.ravel()), 0.0
        change, pull = (moved / pixels) ** 0.5, (pull / pixels) ** 0.5
        pull *= AVERAGED_PULL if pace.averaging else 1
        motion = 0.0 if change < ROUNDING else change / min(max(pull, 1e-30), LARGEST_PULL)
        if revise is not None and threshold == weight and motion <= NEARLY * monitor.tolerance:
            weight, revise = revise(image, pull), None
        if monitor.progress is not None:
            # The threshold and the steps both fall about geometrically.
            left = math.log(
                max(threshold, ROUNDING) / max(weight, ROUNDING) * max(motion / monitor.tolerance, 1)
            )
            most = max(most, left)
            monitor.progress(1 - left / most if most else 0.0)
        if monitor.finished(mean, change, threshold == weight and motion <= monitor.tolerance):
            return mean
        momentum.update(change, overshoot > 0)
        threshold *= pace.cooling if motion < SETTLED else SLOW_COOLING
        threshold = max(weight, threshold) if threshold > ROUNDING else weight


class _Momentum:
    """Nesterov's schedule, restarted on overshoot and capped ever lower while the steps fail to shrink.

    The cap is for shrinkage that is inexact or not convex, which full momentum can keep oscillating.
    """

    def __init__(self) -> None:
        self._run, self._longest_run, self._stalled, self._least_change = 0.0, np.inf, 0, np.inf

    @property
    def value(self) -> float:
        return self._run / (self._run + 3)

    def update(self, change: float, overshot: bool) -> None:
        self._stalled = 0 if change < self._least_change else self._stalled + 1
        self._least_change = min(change, self._least_change)
        if self._stalled == STALL:
            self._longest_run, self._stalled, self._least_change = (
                min(self._longest_run, STALL) / 2,
                0,
                change,
            )
        self._run = 0 if overshot else min(self._run + 1, self._longest_run)
