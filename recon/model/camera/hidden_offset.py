"""The part of an image that an unknown offset hides from least squares."""

import numpy as np

from simcam.operators import squared_norm

from ...solvers import Monitor, least_squares
from .conditioning import PatternModel, conditioned

TOLERANCE, STEPS = 1e-5, 200
FITTED = 1e-6  # of its energy: an offset that some image imitates so closely cannot be measured


def with_smoothest_offset(model: PatternModel, planes: np.ndarray) -> np.ndarray:
    """Add as much of the image that imitates an offset as makes the result smoothest.

    Under Hadamard patterns that image is the one pixel which every pattern lights. Least squares alone would
    leave it at the mean brightness.
    """
    displayed = model.displayed()
    operator = model._replace(centred=False).around(displayed)
    offset = conditioned(operator, displayed, np.ones(displayed.data_shape)).astype(np.float32)
    hidden = least_squares(operator, offset, np.zeros_like(planes), Monitor(TOLERANCE, STEPS))
    if squared_norm(operator.forward(hidden) - offset) > FITTED * squared_norm(offset):
        return planes
    own, imitation = (
        np.concatenate([np.diff(x, axis=1), np.diff(x, axis=2)], axis=None) for x in (planes, hidden)
    )
    # An imitation that is nearly flat only moves the mean, of which smoothness says nothing.
    if squared_norm(imitation) < squared_norm(hidden) / 2:
        return planes
    return planes - np.float32((own * imitation).sum(dtype=float) / (squared_norm(imitation) or 1)) * hidden
