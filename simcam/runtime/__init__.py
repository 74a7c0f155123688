"""How the work is run: compiled kernels, vector lanes, threads and limits on memory."""
