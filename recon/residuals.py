"""The address that pickles from before version 0.4 name."""

from .results.residuals import Residuals

__all__ = ["Residuals"]
