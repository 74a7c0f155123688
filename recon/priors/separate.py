"""One prior for each of several complex images that are solved together."""

from collections.abc import Callable

import numpy as np

from . import Shrink


def for_each_image(
    prior: Callable[[tuple[int, ...]], Shrink], shape: tuple[int, ...], planes: int = 2
) -> Shrink:
    """Build `prior` for `shape`. Beyond so many `planes` come further images, each shrunk on its own."""
    if shape[0] <= planes:
        return prior(shape)
    priors = {first: prior((planes, *shape[1:])) for first in range(0, shape[0], planes)}

    def shrink(image: np.ndarray, threshold: float, out: np.ndarray) -> None:
        for first, single in priors.items():
            single(image[first : first + planes], threshold, out[first : first + planes])

    return shrink
