"""A single-pixel camera's model."""
