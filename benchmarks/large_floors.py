"""The time of a large job's bare transforms, in our kernels and in the libraries that they replace."""

import time
from collections.abc import Callable
from functools import partial

import numpy as np
import scipy.fft

from simcam.mri.fourier import CartesianOperator
from simcam.mri.nufft import ROUGH, NonCartesianOperator, Nufft
from simcam.runtime.threads import in_portions, limit_threads

from .large_jobs import COILS, Job

Transform = Callable[[], object]


def transform_seconds(job: Job, threads: int) -> list[float]:
    """Of taking every coil of every image to k-space and back once: in ours, then in the library."""
    is_volume = job.sampling.dtype != bool and job.sampling.shape[-1] == 3
    shape, count = (job.truth.shape, 1) if is_volume else (job.truth.shape[1:], len(job.truth))
    workers = min(threads, count)
    with limit_threads(threads // workers):
        pairs = [_transforms(job.sampling, shape) for _ in range(workers)]

    def seconds(which: int) -> float:
        started = time.perf_counter()
        in_portions(
            lambda worker, *ends: [pairs[worker][which]() is None for _ in range(*ends)], count, workers
        )
        return time.perf_counter() - started

    with limit_threads(threads):
        return [min(seconds(which) for _ in range(5)) for which in range(2)]


def _transforms(sampling: np.ndarray, shape: tuple[int, ...]) -> tuple[Transform, Transform]:
    coils = (
        np.random.default_rng(0).standard_normal((COILS, *shape, 2), np.float32).view(np.complex64)[..., 0]
    )
    image, out = np.ones((2, 2, *shape), np.float32)
    if sampling.dtype == bool:
        ours = partial(CartesianOperator(coils.copy(), sampling).normal, image, out)
        return ours, lambda: scipy.fft.ifft2(scipy.fft.fft2(coils, overwrite_x=True), overwrite_x=True)
    points = sampling.reshape(-1, *sampling.shape[-3:])[0].reshape(-1, len(shape))
    nufft = Nufft(points, shape, coils.dtype, n_trans=COILS, eps=ROUGH, upsampfac=1.25)
    ours = partial(NonCartesianOperator(coils, points, np.ones(len(points))).normal, image, out)
    return ours, lambda: nufft.adjoint(nufft.forward(coils))
