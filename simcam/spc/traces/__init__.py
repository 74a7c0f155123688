"""Cutting a trace of many samples a frame into one reading a frame."""

from .cutting import Cut, cut_trace

__all__ = ["Cut", "cut_trace"]
