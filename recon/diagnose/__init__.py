"""How far to trust an image. Diagnosis reads a solution, and cannot change it."""
