from .bases import basis, best_k_term_error, uncertainty
from .certificates import Certificate, dual_certificate, null_space_constant
from .completion import complete_matrix, subspace_coherence
from .convex import basis_pursuit, lasso
from .direct import minimum_l0, minimum_l2, prony
from .ensembles import ensemble
from .greedy import cosamp, htp, omp
from .instruments import as_operator
from .isometry import basis_coherence, mutual_coherence, restricted_isometry, spark, welch_bound
from .outcomes import Bound, ConvergenceError
from .sketch import Sketch
from .transition import donoho_tanner, measurements_needed

__all__ = [
    "Bound",
    "Certificate",
    "ConvergenceError",
    "Sketch",
    "as_operator",
    "basis",
    "basis_coherence",
    "basis_pursuit",
    "best_k_term_error",
    "complete_matrix",
    "cosamp",
    "donoho_tanner",
    "dual_certificate",
    "ensemble",
    "htp",
    "lasso",
    "measurements_needed",
    "minimum_l0",
    "minimum_l2",
    "mutual_coherence",
    "null_space_constant",
    "omp",
    "prony",
    "restricted_isometry",
    "spark",
    "subspace_coherence",
    "uncertainty",
    "welch_bound",
]
