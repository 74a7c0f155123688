"""A batch through the PyTorch operator, beside the same batch through our kernels, on the CPU.

python -m benchmarks.torch_operator
"""

import sys
import timeit
import warnings

import numpy as np
import torch

import recon
import scenes
from simcam import MRIScanner, SinglePixelCamera

from .pages import DETAILS, publish, table

CASES = (
    ("`hadamard`, 64²", SinglePixelCamera(), 64, 64),
    ("`hadamard`, 256²", SinglePixelCamera(), 256, 16),
    ("`scrambled-hadamard`, 128²", SinglePixelCamera("scrambled-hadamard"), 128, 32),
    ("`block-hadamard`, 128²", SinglePixelCamera("block-hadamard"), 128, 32),
    ("`fourier`, 128²", SinglePixelCamera("fourier"), 128, 32),
    ("`bernoulli`, 64²", SinglePixelCamera("bernoulli"), 64, 32),
    ("`bernoulli`, 160², kept as bits", SinglePixelCamera("bernoulli"), 160, 16),
    ("`gaussian`, 64²", SinglePixelCamera("gaussian"), 64, 32),
    ("MRI, `poisson`, 128², 8 coils", MRIScanner(), 128, 16),
    ("MRI, `lines`, 256², 8 coils", MRIScanner("lines"), 256, 8),
    ("MRI, `lines`, 320², 16 coils", MRIScanner("lines", coils=16), 320, 4),
    ("MRI, `lines`, 320², 1 coil", MRIScanner("lines", coils=1), 320, 16),
)


def main() -> None:
    rows = []
    warnings.simplefilter("ignore", recon.MisfitWarning)
    for title, instrument, size, count in CASES:
        problem = recon.prepare(instrument.acquire(scenes.load("camera", size)), corrections=False)
        ours, A = problem.operator, problem.to_torch()
        x = np.random.default_rng(0).standard_normal((count, *problem.shape)).astype(problem.data.dtype)
        seconds = [
            min(timeit.repeat(call, number=2, repeat=7)) / 2
            for call in (
                lambda: ours.adjoint_batch(ours.forward_batch(x)),  # noqa: B023
                lambda: A.adjoint(A(torch.from_numpy(x))),  # noqa: B023
            )
        ]
        rows.append(
            [title, str(count), *(f"{1e3 * each:.1f}" for each in seconds), f"{seconds[1] / seconds[0]:.1f}"]
        )
        print(*rows[-1], file=sys.stderr)
    header = ["Operator", "Batch", "Our kernels (ms)", "PyTorch (ms)", "Ratio"]
    publish(DETAILS, "torch operator", table(header, rows))


if __name__ == "__main__":
    main()
