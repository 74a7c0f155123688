"""A user's own denoiser as a prior."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from scenes.errors import InputError, finite_array

Denoiser = Callable[[np.ndarray, float], ArrayLike]
SIGMA_PER_THRESHOLD = 2.0


class UserDenoiser:
    """Calls `denoiser(image, sigma)` on real 2-D images scaled to a peak near 1, as denoisers expect."""

    def __init__(self, denoiser: Denoiser, shape: tuple[int, ...]) -> None:
        self._denoiser = denoiser
        self._peak = 0.0

    def __call__(self, image: np.ndarray, threshold: float, out: np.ndarray) -> None:
        self._peak = self._peak or float(np.abs(image).max()) or 1.0
        for plane, target in zip(image, out, strict=True):
            returned = self._denoiser(plane / self._peak, SIGMA_PER_THRESHOLD * threshold / self._peak)
            denoised = finite_array("the denoiser's result", returned)
            if denoised.shape != plane.shape:
                raise InputError(f"the denoiser must return shape {plane.shape}, not {denoised.shape}")
            target[...] = denoised * self._peak
