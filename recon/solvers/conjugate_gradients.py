"""Least squares with no prior."""

import numpy as np

from simcam.operators import Operator, squared_norm

from .monitor import Monitor


def least_squares(
    operator: Operator,
    data: np.ndarray,
    start: np.ndarray,
    monitor: Monitor,
    damping: float = 0.0,
    towards: float | None = None,
) -> np.ndarray:
    """Minimise ‖Ax − y‖² + damping·‖x − towards‖² from `start`, by conjugate gradients (CGLS).

    By default x is drawn towards the start. It has converged when the gradient has fallen to the
    monitor's tolerance times its first value.
    """
    image, anchor = start.copy(), start if towards is None else towards
    residual = data - operator.forward(image)
    gradient = operator.adjoint(residual)
    if damping:
        gradient -= damping * (image - anchor)
    direction, response = gradient.copy(), np.empty_like(residual)
    power = first_power = squared_norm(gradient)
    while True:
        curvature = squared_norm(operator.forward(direction, response))
        curvature += damping and damping * squared_norm(direction)
        length = power / curvature if curvature else 0.0
        image += np.multiply(direction, length, out=gradient)
        change = (squared_norm(gradient) / image[0].size) ** 0.5
        residual -= np.multiply(response, length, out=response)
        gradient = operator.adjoint(residual, gradient)
        if damping:
            gradient -= damping * (image - anchor)
        previous, power = power, squared_norm(gradient)
        if monitor.finished(image, change, power <= monitor.tolerance**2 * first_power):
            return image
        direction *= power / previous
        direction += gradient
