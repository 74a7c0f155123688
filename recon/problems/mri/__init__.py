"""MRI calibration from the data: virtual coils, coil maps, the field of view and the noise level."""
