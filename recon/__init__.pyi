from . import sparse
from .evaluation import design, evaluate
from .methods import reconstruct
from .metrics import nmse, psnr, ssim
from .result import Result
from .solvers import Step

__all__ = ["Result", "Step", "design", "evaluate", "nmse", "psnr", "reconstruct", "sparse", "ssim"]
