"""Accelerated proximal gradient descent, with a threshold that cools."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from simcam.operators import Operator
from simcam.runtime.threads import in_blocks, map_over

from ..kernels.updates import advance, blend, descend
from ..priors import Shrink
from .monitor import Monitor

ROUNDING = 2e-6  # changes this small are single-precision noise
LARGEST_PULL = 0.015  # a pull beyond this is noise being removed, and must not loosen the test
AVERAGED_PULL = 0.4  # a running mean moves less than the iterates do, so it is held to a share of the pull
SETTLED = 1.5  # the threshold cools fast while a step is shorter than this many pulls
# The same with `cools_fast`. A pull beyond the second is aliasing, and needs time at a high threshold.
FAST_SETTLED, FAST_PULL = 0.9, 0.18
SLOW_COOLING = 0.97
SOLVING = 0.85  # of the progress; the rest is for finishing and judging the image
REVERSED = -0.85  # the cosine between steps that swing; a prior that varies at random gives about -0.5
SHORTER, SHORTEST = 0.7, 0.2  # of a stride; an estimated norm's square has been seen 2.7 times too small
STALL = 40  # iterations without a shorter step


class Pace(NamedTuple):
    """How boldly `fista` moves.

    Attributes:
        cooling: the threshold's factor on an iteration in which the image has settled.
        momentum: a cap, for a prior whose image gets worse if it drifts far.
        lag: damps momentum by 1 + lag·threshold, for a prior that trails its input at large thresholds.
        averaging: for a prior that differs from call to call, the newest iterate's share in a running
            mean. That mean is then what converges, and what is returned.
        stride: the step's length, over the usual 1/‖A‖². With momentum it is stable up to 4/3.
        cools_fast: with `averaging`, cool by the iterates' own steps, and average only at the final weight.
    """

    cooling: float = 0.75
    momentum: float = 1.0
    lag: float = 0.0
    averaging: float = 0.0
    stride: float = 1.0
    cools_fast: bool = False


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
    target: np.ndarray | None = None,
) -> np.ndarray:
    """Minimise ½‖Ax − y‖²/‖A‖² + weight·R(x), where `shrink(v, t, out)` is the proximal map of t·R.

    This is FISTA (Beck and Teboulle, 2009) with the gradient restart of O'Donoghue and Candès (2015).
    A small weight converges slowly, so the threshold cools from `first_weight` as the image settles.
    It has converged when, at the final weight, a step moves the image by less than the monitor's tolerance
    times the prior's pull on it. An absolute test would stop small weights, whose steps are small, too soon.
    `target` is Aᴴy, if the caller has it.
    """
    target = operator.adjoint(data) if target is None else target
    iterate = Iterate(operator, target, shrink, start, nonnegative, averaged=bool(pace.averaging))
    threshold, momentum, stride = max(weight, first_weight), Momentum(), Stride(pace.stride)
    at_rest, most, pixels = 0, 0.0, images * start[0].size
    while True:
        push, share = min(momentum.value, pace.momentum) / (1 + pace.lag * threshold), 0.0
        if pace.averaging:
            at_rest += threshold == weight
            share = 1 / min(
                1 + (at_rest if pace.cools_fast else len(monitor.history)), 1 / pace.averaging + at_rest / 2
            )
        moved, pull, overshoot, blended = iterate.step(stride.value, pace.stride * threshold, push, share)
        stride.update(moved, overshoot, push)
        unrest = (moved / min(max(pull, 1e-30), pixels * FAST_PULL**2)) ** 0.5
        if pace.averaging:
            moved, overshoot = blended, 0.0
        change, pull = (moved / pixels) ** 0.5, (pull / pixels) ** 0.5
        pull *= AVERAGED_PULL if pace.averaging else 1
        motion = 0.0 if change < ROUNDING else change / min(max(pull, 1e-30), LARGEST_PULL)
        if monitor.progress is not None:
            # The threshold and the steps both fall about geometrically.
            left = math.log(
                max(threshold, ROUNDING) / max(weight, ROUNDING) * max(motion / monitor.tolerance, 1)
            )
            most = max(most, left)
            monitor.progress(SOLVING * (1 - left / most) if most else 0.0)
        if monitor.finished(iterate.mean, change, threshold == weight and motion <= monitor.tolerance):
            return iterate.mean
        momentum.update(change, overshoot > 0)
        if pace.cools_fast:
            threshold *= min(pace.cooling * max(unrest / FAST_SETTLED, 1), SLOW_COOLING)
        else:
            threshold *= pace.cooling if motion < SETTLED else SLOW_COOLING
        threshold = max(weight, threshold) if threshold > ROUNDING else weight


class Iterate:
    """An `image` on its way to the solution for the back-projected data `target`.

    The next step starts from `point`, a little ahead of it. If it is `averaged`, `mean` is a running mean,
    and otherwise the image itself.
    """

    def __init__(
        self,
        operator: Operator,
        target: np.ndarray,
        shrink: Shrink,
        start: np.ndarray,
        nonnegative: bool,
        *,
        averaged: bool = False,
    ) -> None:
        self._operator, self.target, self._shrink = operator, target, shrink
        self.image, self.point = _copy(start), _copy(start)
        self.mean = _copy(start) if averaged else self.image
        self._descent, self._proposal = np.empty((2, *start.shape), start.dtype)
        self._lowest = 0.0 if nonnegative else float(np.finfo(start.dtype).min)
        arrays = self._descent, self._proposal, self.image, self.point, self.mean
        self._flat = [each.ravel() for each in arrays]

    def step(self, stride: float, threshold: float, push: float, share: float = 0.0) -> tuple[float, ...]:
        """Descend, shrink, and go on by the momentum `push`. Return the sums that `_advance` describes."""
        step = stride * (self._operator.norm or 1) ** -2  # an empty slice has no coil maps
        _descend(self._operator, self.point, self.target, step, self._descent)
        self._shrink(self._descent, threshold, self._proposal)
        sums = in_blocks(partial(_advance, push, self._lowest, share), *self._flat)
        return tuple(map(math.fsum, zip(*sums, strict=True)))


def _descend(operator: Operator, point: np.ndarray, target: np.ndarray, step: float, out: np.ndarray) -> None:
    """The gradient step, which each of the operator's blocks takes while its planes are in the cache."""

    def one(block: tuple[Operator, slice]) -> None:
        part, planes = block
        part.normal(point[planes], out[planes])
        in_blocks(partial(descend, step), *(each[planes].ravel() for each in (point, target, out)))

    map_over(one, operator.blocks)


def _advance(push: float, lowest: float, share: float, *arrays: np.ndarray) -> tuple[float, ...]:
    """What `advance` returns, and then the squared move of the running mean, if the image has a `share`."""
    descent, proposal, image, point, mean = arrays
    sums = advance(descent, proposal, image, point, push, lowest)
    return *sums, blend(image, mean, share) if share else 0.0


def _copy(array: np.ndarray) -> np.ndarray:
    """Fresh memory is slow to touch, so the threads share that too."""
    copy = np.empty(array.shape, array.dtype)
    in_blocks(np.copyto, copy, array)
    return copy


class Stride:
    """Shortens the steps when they swing back and forth ever wider, as they do if the norm is too small."""

    def __init__(self, value: float) -> None:
        self.value, self._moved, self._push, self._swings = value, np.inf, 0.0, 0

    def update(self, moved: float, overshoot: float, push: float) -> None:
        """`overshoot + moved` is the last push times the product of the last two steps."""
        swung = (
            moved > self._moved and overshoot + moved < REVERSED * self._push * (moved * self._moved) ** 0.5
        )
        self._moved, self._push, self._swings = moved, push, self._swings + 1 if swung and self._push else 0
        if self._swings == 2:
            self.value, self._swings = max(SHORTER * self.value, SHORTEST), 1


class Momentum:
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
