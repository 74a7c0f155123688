"""How far to trust an image when there is no ground truth."""
