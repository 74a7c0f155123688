"""The address that pickles from before version 0.4 name."""

from .results.result import MisfitWarning, Result

__all__ = ["MisfitWarning", "Result"]
