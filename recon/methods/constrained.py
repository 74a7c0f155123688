"""The image of least total variation or wavelet ℓ1 norm among those that fit the data."""

from collections.abc import Callable
from functools import partial

import numpy as np

from scenes.errors import InputError, check_name, check_number
from simcam.operators import squared_norm

from ..model.problem import Problem
from ..priors import Shrink
from ..priors.haar_frame import HaarFrameL1
from ..priors.orthogonal import OrthogonalL1
from ..priors.separate import for_each_image
from ..priors.variation import TotalVariation
from ..solvers import Monitor, fista, least_squares

TOLERANCE = 1e-6
# Wavelet ℓ1 is nearly a linear programme, whose last digits come slowly and do not show in the image.
SLACK = {"wavelet": 100, "tv": 1, "l1": 100}
FIRST_THRESHOLD = 0.2
RELAXATION = 1.5
REBALANCE = 20  # iterations between adjustments of the threshold
SEARCH = 100  # iterations spent on finding out whether anything fits
ROUNDING = 2e-7  # of single precision, relative to the image


def solve_constrained(
    problem: Problem, method: str, radius: float, monitor: Monitor, *, wavelet: str = "db4"
) -> np.ndarray:
    """Minimise the method's prior subject to ‖Ax − y‖₂ ≤ radius, and to x ≥ 0 if the problem says so.

    This is the relaxed primal–dual method of Chambolle and Pock (2011). Where A's rows are orthogonal and
    equally long, its dual step is the exact projection onto the constraint, which makes it Douglas–Rachford
    splitting. It has converged when a step moves neither the image nor the constraint's multiplier by more
    than the monitor's tolerance times the threshold, rounding apart. A constraint found to be infeasible
    raises InputError.
    """
    priors: dict[str, Callable[..., Shrink]] = {
        "wavelet": HaarFrameL1,
        "tv": partial(TotalVariation, steps=12),
        "l1": partial(OrthogonalL1, wavelet=wavelet),
    }
    check_name("method for a constraint", method, priors)
    check_number("radius", radius, 0)
    radius = float(radius)
    shrink = for_each_image(priors[method], problem.start.shape)
    _check_feasible(problem, radius)

    operator, data = problem.operator, problem.data
    step, pixels = float(operator.norm) ** -2, problem.start[0].size
    share = 0.5 if problem.nonnegative else 1.0  # two constraints split the dual step between them
    image, proposal, threshold = problem.start.copy(), problem.start.copy(), FIRST_THRESHOLD
    data_dual, sign_dual = np.zeros_like(data), np.zeros_like(image)
    while True:
        shrink(image - share * (step * operator.adjoint(data_dual) + sign_dual), threshold, proposal)
        move = proposal - image
        ahead = proposal + move
        data_move = _beyond(data_dual + operator.forward(ahead) - data, radius) - data_dual
        dual_power = step * squared_norm(data_move)
        if problem.nonnegative:
            sign_move = np.minimum(ahead, -sign_dual)
            dual_power += squared_norm(sign_move)
            sign_dual += RELAXATION * sign_move
        image += RELAXATION * move
        data_dual += RELAXATION * data_move

        change, dual_change = (squared_norm(move) / pixels) ** 0.5, (share * dual_power / pixels) ** 0.5
        floor = ROUNDING * (squared_norm(image) / pixels) ** 0.5
        converged = max(change, dual_change) <= monitor.tolerance * SLACK[method] * threshold + floor
        if monitor.finished(proposal, change, converged):
            break
        if len(monitor.history) % REBALANCE == 0 and min(change, dual_change) > floor:
            # Equal moves converge fastest. The adjustments fade, so that they cannot prevent convergence.
            factor = min(max(change / dual_change, 0.25), 4.0) ** (
                0.5 / (1 + len(monitor.history) / 250) ** 2
            )
            threshold *= factor
            data_dual *= factor
            sign_dual *= factor
    proposal -= step * operator.adjoint(_beyond(operator.forward(proposal) - data, radius))
    return np.maximum(proposal, 0) if problem.nonnegative else proposal


def _beyond(residual: np.ndarray, radius: float) -> np.ndarray:
    """The part of `residual` that lies outside the ball."""
    length = squared_norm(residual) ** 0.5
    return residual * (1 - radius / length if length > radius else 0.0)


def _check_feasible(problem: Problem, radius: float) -> None:
    """Refuse when the best fit misses the ball and no direction would improve it."""
    operator, data = problem.operator, problem.data
    allowed = radius + 1e-5 * squared_norm(data) ** 0.5

    def misfit(image: np.ndarray) -> float:
        return squared_norm(operator.forward(image) - data) ** 0.5

    search = Monitor(1e-6, SEARCH, lambda _, image: misfit(image) <= allowed)
    if problem.nonnegative:
        closest = fista(
            operator, data, lambda v, _, out: np.copyto(out, v), 0, problem.start, search, nonnegative=True
        )
    else:
        closest = least_squares(operator, data, problem.start, search)
    least, gradient = misfit(closest), operator.adjoint(operator.forward(closest) - data)
    if problem.nonnegative:
        gradient[(closest <= 0) & (gradient > 0)] = 0
    if least > allowed and squared_norm(gradient) ** 0.5 <= 1e-3 * operator.norm * least:
        size = squared_norm(data) ** 0.5
        raise InputError(
            f"the constraint is infeasible: the closest {'non-negative ' * problem.nonnegative}image misses "
            f"the data by {100 * least / size:.3g} %, and {100 * radius / size:.3g} % is allowed; "
            "allow for more noise, or use a weight instead of a constraint"
        )
