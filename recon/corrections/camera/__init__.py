"""A camera's corrections."""
