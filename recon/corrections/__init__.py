"""Calibration: the open terms of the model, and which estimates of them are applied."""

from ..results.corrections import Corrections  # pickles from before version 0.4 name it here

__all__ = ["Corrections"]
