"""Calibrating a single-pixel camera from its own readings."""
