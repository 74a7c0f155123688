"""Each pixel's likely error."""

from dataclasses import replace

import numpy as np
import scipy  # loads ndimage on first use

from ..model.problem import Problem
from .held_out import Fold, Solve

RESAMPLES = 4
BLUR = 1.5


def uncertainty(problem: Problem, solve: Solve, planes: np.ndarray, level: float) -> np.ndarray:
    """Estimate each pixel's RMS error from how much it moves when the data are resampled.

    Each resample drops an eighth of the measurements, which shows what the prior had to guess, and adds
    fresh noise of this `level`, which shows what noise gets through.
    """
    rng, image = np.random.default_rng(0), problem.finish(planes)
    variance = np.zeros(image.shape)
    for index in range(RESAMPLES):
        fold = Fold(problem, index)
        noise = problem.random_noise(rng, level) * ~fold.held_out
        resampled = solve(replace(fold.problem, data=fold.problem.data + noise))
        variance += np.abs(problem.finish(resampled) - image).astype(float) ** 2 / RESAMPLES
    return np.sqrt(scipy.ndimage.gaussian_filter(variance, BLUR, axes=(-2, -1))).astype(np.float32)
