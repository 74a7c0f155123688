"""The address that pickles from before version 0.4 name."""

from .results.coil_maps import CoilMaps

__all__ = ["CoilMaps"]
