"""Iterative solvers. They see an operator, data and a shrinkage step, never an instrument."""

from .conjugate_gradients import least_squares
from .monitor import Monitor, Step, StopReason
from .proximal_gradient import USUAL_PACE, Pace, fista

__all__ = ["USUAL_PACE", "Monitor", "Pace", "Step", "StopReason", "fista", "least_squares"]
