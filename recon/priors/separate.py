"""One prior for each of several complex images that are solved together."""

from collections.abc import Callable

import numpy as np

from . import Shrink


def for_each_image(prior: Callable[[tuple[int, ...]], Shrink], shape: tuple[int, ...]) -> Shrink:
    """Build `prior` for `shape`. Planes beyond two are further complex images, each shrunk on its own."""
    if shape[0] <= 2:
        return prior(shape)
    priors = [prior((2, *shape[1:])) for _ in range(shape[0] // 2)]

    def shrink(image: np.ndarray, threshold: float, out: np.ndarray) -> None:
        for index, single in enumerate(priors):
            single(image[2 * index : 2 * index + 2], threshold, out[2 * index : 2 * index + 2])

    return shrink
