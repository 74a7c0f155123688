"""Returning to the image the part of the measurements that the prior removed but noise cannot explain."""

import numpy as np

from simcam.operators import squared_norm

from ..checks.misfit import Fit
from ..solvers import Monitor, least_squares

EXACT = 0.99  # from this share on the data count as clean, and one step would stop short of fitting them
EXACT_STEPS, EXACT_TOLERANCE = 30, 1e-3


def restored_image(fit: Fit, noise: float) -> np.ndarray:
    """The finished image. The share returned is the Wiener gain of a residual with this much `noise`."""
    problem, operator = fit.problem, fit.problem.operator
    if problem.restore is not None:
        return problem.restore(fit.planes, fit.residual)
    noise = 0.0 if problem.maybe_clean else noise
    left = squared_norm(fit.residual)
    share = 1 - (noise * operator.norm) ** 2 * fit.residual.size / left if left else 0.0
    if share <= 0:
        return problem.finish(fit.planes)
    if share >= EXACT and problem.noise is not None and not problem.maybe_clean:
        step = least_squares(operator, fit.residual, 0 * fit.planes, Monitor(EXACT_TOLERANCE, EXACT_STEPS))
    else:
        step = operator.adjoint(fit.residual) / np.float32(operator.norm**2)
    planes = fit.planes + np.float32(share) * step
    return problem.finish(planes.clip(min=0) if problem.nonnegative else planes)
