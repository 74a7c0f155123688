from . import sparse
from .evaluation import Design, design, evaluate
from .methods.reconstruction import reconstruct
from .metrics import nmse, psnr, ssim
from .result import MisfitWarning, Result
from .solvers import Step

__all__ = [
    "Design",
    "MisfitWarning",
    "Result",
    "Step",
    "design",
    "evaluate",
    "nmse",
    "psnr",
    "reconstruct",
    "sparse",
    "ssim",
]
