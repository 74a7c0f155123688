from . import sparse
from .datasets.making import make_dataset
from .evaluation import Design, design, evaluate
from .metrics import nmse, psnr, ssim
from .output.comparison import compare
from .pipeline import reconstruct
from .prepared.inverse_problem import InverseProblem
from .prepared.preparation import prepare
from .results.result import MisfitWarning, Result
from .solvers import Step

__all__ = [
    "Design",
    "InverseProblem",
    "MisfitWarning",
    "Result",
    "Step",
    "compare",
    "design",
    "evaluate",
    "make_dataset",
    "nmse",
    "prepare",
    "psnr",
    "reconstruct",
    "sparse",
    "ssim",
]
