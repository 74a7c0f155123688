"""Calibration: the open terms of the model, and which estimates of them are applied."""
