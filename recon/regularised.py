"""The address at which the first release's manual imported the methods, kept for programs that use it."""

from .methods.catalog import SPARSE_METHODS, WAVELET

__all__ = ["SPARSE_METHODS", "WAVELET"]
