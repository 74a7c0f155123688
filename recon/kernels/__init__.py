"""numba loops over real planes. They check nothing: the priors and solvers above them own the shapes."""
