"""Taking a complex image's smooth phase out while a prior works on it."""

from collections.abc import Callable

import numpy as np

from ..kernels.pyramid import add_doubled, halve
from ..kernels.updates import turn
from . import Shrink

FINEST_SIDE = 32  # the phase is that of a copy smaller than this, about as coarse as a calibration region


def in_phase(prior: Callable[..., Shrink]) -> Callable[..., Shrink]:
    """Return a builder like `prior` whose complex images are nearly real.

    The imaginary plane then holds little but noise and aliasing, and is shrunk the harder for it. This
    draws on the symmetry of k-space, as partial Fourier methods do.
    """

    def build(shape: tuple[int, ...], **options: object) -> Shrink:
        inner = prior(shape, **options)
        return Turned(inner, shape) if shape[0] == 2 else inner

    return build


class Turned:
    """`inner` on complex images, all turned by the smooth phase of the one that is strongest at first."""

    def __init__(self, inner: Shrink, shape: tuple[int, ...]) -> None:
        self._inner, self._phase = inner, np.empty((2, 0), np.float32)
        self._before, self._after = np.empty((2, *shape), np.float32)

    def __call__(self, image: np.ndarray, threshold: float, out: np.ndarray) -> None:
        if not self._phase.size:
            pairs = image.reshape(-1, 2, *image.shape[1:])
            self._phase = smooth_phase(pairs[np.square(pairs).sum(axis=(1, 2, 3)).argmax()]).reshape(2, -1)
        self._turn(image, -1.0, self._before)
        self._inner(self._before, threshold, self._after)
        self._turn(self._after, 1.0, out)

    def _turn(self, image: np.ndarray, sign: float, out: np.ndarray) -> None:
        by_image = (-1, *self._phase.shape)
        turn(image.reshape(by_image), self._phase, sign, out.reshape(by_image))


def smooth_phase(planes: np.ndarray) -> np.ndarray:
    """The cosine and sine of a blurred copy's phase."""
    smooth = blurred(planes, max(2, (min(planes.shape[1:]) // FINEST_SIDE).bit_length()))
    smooth[0] += 1e-15  # an empty place has phase zero
    return smooth / np.sqrt(np.square(smooth).sum(axis=0))


def blurred(planes: np.ndarray, halvings: int) -> np.ndarray:
    """Halve float32 (planes, rows, cols) so many times, and enlarge them again."""
    if not halvings:
        return planes
    count, rows, cols = planes.shape
    smaller, result = np.empty((count, (rows + 1) // 2, (cols + 1) // 2), np.float32), np.zeros_like(planes)
    line = np.empty(cols + 4, np.float32)
    halve(planes, smaller, line)
    add_doubled(blurred(smaller, halvings - 1), result, line)
    return result
