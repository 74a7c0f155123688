"""MRI calibration from the data: coil maps and the noise level."""
