"""What images are expected to look like, each as a shrinkage step on float32 (planes, rows, cols)."""
