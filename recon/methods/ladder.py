"""Solving a problem at ever lighter weights, and measuring how much of the noise each solve fits.

A twin solve runs in step, on data to which a random probe was added. The share of the probe that the twin
fits is the solve's degrees of freedom for each measurement (Girard, 1989; Ramani, Blu and Unser, 2008).
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from simcam.operators import squared_norm
from simcam.runtime.threads import stop_if_abandoned

from ..model.problem import Problem
from ..solvers import Monitor
from ..solvers.proximal_gradient import Iterate, Momentum, Stride
from .catalog import LIGHTEST, SparseMethod

PROBE = 0.2  # of the weight: enough to move coefficients across the threshold, too little to change the image
DOUBT = 2  # standard errors of the probe's reading
FEWEST_STEPS, MOST_STEPS = 3, 32  # on one rung
MOMENTUM = 0.8  # a cap; more would carry one rung's swing into the next one's residual


class Rung(NamedTuple):
    """The solution at one weight.

    Attributes:
        left: for each image, the mean square of its residual, in the units of `Problem.noise`.
        free: for each image, the least share of its data's noise that the solve would leave in the residual.
    """

    weight: float
    planes: np.ndarray
    left: np.ndarray
    free: np.ndarray

    @property
    def overall_free(self) -> float:
        """The share that gives the images' mean error. An empty image, which fits nothing, has no say."""
        errors = np.mean(self.left / self.free.clip(min=1e-3) ** 2)
        return float(np.sqrt(self.left.mean() / errors)) if errors else float(self.free.mean())


def probed_rungs(problem: Problem, method: SparseMethod, top: float) -> Iterator[Rung]:
    """Go down from the weight `top`, with a twin."""
    ladder, size = _Ladder(problem, method), np.inf
    main, twin = ladder.main, ladder.new_iterate()
    for weight in _halvings(top, 0.0):
        before, size = size, PROBE * max(min(weight, problem.spread), LIGHTEST) * (problem.operator.norm or 1)
        twin.target = main.target + np.float32(size) * problem.probe_projection
        for own, other in (twin.image, main.image), (twin.point, main.point):
            own += (other - own) * np.float32(1 - size / before)  # its departure shrinks with the probe
        for _ in ladder.settle(weight, twin):
            stop_if_abandoned()
        response = (twin.image - main.image) / np.float32(size)
        yield Rung(weight, main.image.copy(), _left(problem, main.image), _free(problem, response))


def descend(
    problem: Problem, method: SparseMethod, top: float, weight: float, monitor: Monitor
) -> np.ndarray:
    """Take the steps that `probed_rungs` took, and then converge at the `weight`."""
    ladder = _Ladder(problem, method)
    for rung in _halvings(max(top, weight), weight):
        for change in ladder.settle(rung):
            if monitor.finished(ladder.main.image, change, False):
                return ladder.main.image
    return method.solve(problem, weight, monitor, near=ladder.main.image)


def _halvings(top: float, least: float) -> Iterator[float]:
    yield top
    while (top := top / 2) >= max(least, LIGHTEST):
        yield top


class _Ladder:
    """One solve, whose momentum carries on from weight to weight."""

    def __init__(self, problem: Problem, method: SparseMethod) -> None:
        self._problem, self._method = problem, method
        self.main, self._momentum, self._stride = self.new_iterate(), Momentum(), Stride(1.0)

    def new_iterate(self) -> Iterate:
        problem = self._problem
        prior = self._method.prior_for(problem.start.shape, problem.series)
        return Iterate(problem.operator, problem.back_projection, prior, problem.start, problem.nonnegative)

    def settle(self, weight: float, twin: Iterate | None = None) -> Iterator[float]:
        """Step until the image moves far less than the prior pulls it, and yield each step's RMS change."""
        method, problem, pace = self._method, self._problem, self._method.pace
        # A volume's prior turns at each step, so it never seems to settle.
        most = 3 * FEWEST_STEPS if problem.is_volume else MOST_STEPS
        for count in range(1, most + 1):
            push = min(self._momentum.value, MOMENTUM, pace.momentum) / (1 + pace.lag * weight)
            if twin is not None:
                twin.step(self._stride.value, weight, push)
            moved, pull, overshoot, _ = self.main.step(self._stride.value, weight, push)
            self._stride.update(moved, overshoot, push)
            self._momentum.update(moved, overshoot > 0)
            yield (moved / (problem.series.images * problem.start[0].size)) ** 0.5
            if count >= FEWEST_STEPS and moved <= (2 * method.tolerance) ** 2 * pull:
                return


def _left(problem: Problem, planes: np.ndarray) -> np.ndarray:
    return _mean_squares(problem, problem.residual(planes)) / (problem.operator.norm or 1) ** 2


def _free(problem: Problem, response: np.ndarray) -> np.ndarray:
    """From the image's `response` to a probe of size 1. The measurements' scatter gives the error."""
    counts = np.array([each.size for each in problem.by_image(problem.data)])
    fitted = (response * problem.probe_projection).reshape(len(counts), -1).sum(axis=1, dtype=float) / counts
    scatter = (_mean_squares(problem, problem.operator.forward(response)) - fitted**2).clip(min=0)
    return np.minimum(1 - fitted - DOUBT * np.sqrt(2 * scatter / counts.sum()), 1)


def _mean_squares(problem: Problem, data: np.ndarray) -> np.ndarray:
    return np.array([squared_norm(each) / each.size for each in problem.by_image(data)])
