from . import sparse
from .methods import reconstruct
from .metrics import nmse, psnr, ssim
from .result import Result
from .solvers import Step

__all__ = ["Result", "Step", "nmse", "psnr", "reconstruct", "sparse", "ssim"]
