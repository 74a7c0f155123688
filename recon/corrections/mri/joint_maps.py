"""Smooth coil maps, found along with the image by regularised Gauss–Newton steps.

This is nonlinear inversion (Uecker, Hohage, Block and Frahm, 2008) on a coarse grid. It needs no fully
sampled centre. The maps are sums of cosines, so that opposite edges of the image need not agree.
"""

import math
from collections.abc import Sequence
from functools import reduce

import numpy as np
import scipy  # loads ndimage on first use

from simcam.mri.fields import separable
from simcam.mri.imaging import root_sum_of_squares
from simcam.operators import Operator, squared_norm

from ...model.mri.region import coarsened
from ...solvers import Monitor, least_squares
from .coarse_scan import CoarseScan
from .espirit import Eigenmaps, map_places

COSINES = {2: 12, 3: 8}  # along each axis; the prior leaves the last under a fiftieth of the first
# The prior: a map's spectrum is flat to this many cycles across the image, and then falls as the sixth power.
BEND = 2.0  # of the two real arrays of coils that were tried, each does about as well from 1.5 to 3
NORM = 100.0  # of the samples, at which a damping of 1 lets the first steps find the maps before the image
FEWEST_STEPS, MOST_STEPS = 8, 18  # the damping halves at each; at first it is too heavy for a step to gain
LEVELLED = 0.92  # of the squared residual; a step that leaves more has begun to fit the noise
# A pixel's expected size is this power of its brightness, as under an l1 prior, so that ghosts cost more.
SPARSITY, DARKEST = 0.5, 0.02  # the second keeps a dark pixel free to brighten
FIRST_REWEIGHTED = 5  # earlier steps have only a blur of the image
INNER_STEPS, INNER_TOLERANCE = 30, 0.1  # the next step corrects what this one leaves


class JointModel:
    """samples = scan(maps · images). The unknowns x are the images, then the maps' weighted coefficients.

    x is one real row, so that the solvers take it. `view` is the image's width over the grid's, by axis.
    """

    def __init__(self, scan: CoarseScan, view: Sequence[float], bend: float = BEND) -> None:
        self.scan, (coils, terms, *grid) = scan, scan.shape
        self._real = np.empty(0, scan.dtype).real.dtype
        count = COSINES[len(grid)]
        squares = reduce(np.add.outer, (np.square(np.arange(count) / 2 * each) for each in view))
        self._prior = ((1 + squares / bend**2) ** -3 / math.prod(grid) ** 0.5).astype(self._real)
        self._cosines = self._cosines_at([(np.arange(side) - side // 2) / side for side in grid])
        self._sizes = np.ones(grid, self._real)
        self._shapes = (terms, *grid), (coils, 1, *self._prior.shape)

    def start(self) -> np.ndarray:
        """An even image, and no maps."""
        images, coefficients = (np.zeros(shape, self.scan.dtype) for shape in self._shapes)
        images[0] = 1
        return self._joined(images, coefficients)

    def split(self, x: np.ndarray, places: list[np.ndarray] | None = None) -> tuple[np.ndarray, np.ndarray]:
        """The images, and the (coils, 1, ...) maps on their grid or at other `places`, in fields of view."""
        images, coefficients = self._parts(x)
        cosines = self._cosines if places is None else self._cosines_at(places)
        return images, separable(coefficients * self._prior, cosines)

    def split_adjoint(self, images: np.ndarray, maps: np.ndarray) -> np.ndarray:
        return self._joined(
            self._sizes * images, separable(maps, [each.T for each in self._cosines]) * self._prior
        )

    def reweighted(self, x: np.ndarray) -> np.ndarray:
        """Expect the image to be bright only where it now is, and return the x that then gives it."""
        images, coefficients = self._parts(x)
        level = scipy.ndimage.uniform_filter(root_sum_of_squares(images), 3, mode="wrap")
        typical = (squared_norm(level**2) / (squared_norm(level) or 1)) ** 0.5 or 1
        self._sizes = (level / typical + DARKEST) ** SPARSITY
        return self._joined(images / self._sizes, coefficients)

    def predict(self, x: np.ndarray) -> np.ndarray:
        images, maps = self.split(x)
        return self.scan.forward(maps * images)

    def _parts(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        images, coefficients = np.split(x[0].view(self.scan.dtype), [math.prod(self._shapes[0])])
        return self._sizes * images.reshape(self._shapes[0]), coefficients.reshape(self._shapes[1])

    def _joined(self, images: np.ndarray, coefficients: np.ndarray) -> np.ndarray:
        return np.concatenate([images, coefficients], axis=None).view(self._real)[None]

    def _cosines_at(self, places: list[np.ndarray]) -> list[np.ndarray]:
        orders = np.arange(len(self._prior))
        scales = np.where(orders, 2**0.5, 1)
        return [(scales * np.cos(np.pi * np.outer(at + 0.5, orders))).astype(self._real) for at in places]


class Derivative(Operator):
    """That of `model.predict` at x."""

    def __init__(self, model: JointModel, x: np.ndarray) -> None:
        super().__init__(x.shape, (model.scan.shape[0], model.scan.count), model.scan.dtype)
        self._model, (self._images, self._maps) = model, model.split(x)
        self._conjugates = self._images.conj(), self._maps.conj()

    def _forward(self, image: np.ndarray, out: np.ndarray) -> None:
        images, maps = self._model.split(image)
        out[...] = self._model.scan.forward(self._maps * images + maps * self._images)

    def _adjoint(self, data: np.ndarray, out: np.ndarray) -> None:
        seen, (images, maps) = self._model.scan.adjoint(data), self._conjugates
        out[...] = self._model.split_adjoint(
            (maps * seen).sum(axis=0), (images * seen).sum(axis=1, keepdims=True)
        )


def joint_maps(
    model: JointModel, samples: np.ndarray, grid: tuple[int, ...], *, plain: bool = False
) -> Eigenmaps:
    """One set of maps for the solved `grid`. Their phase is arbitrary. A `plain` fit is not reweighted."""
    data = samples * model.scan.weights
    unit = np.float32(squared_norm(data) ** 0.5 / NORM or 1)
    images, maps = model.split(_gauss_newton(model, data / unit, plain), places := map_places(grid))
    maps, sizes = maps[:, 0], root_sum_of_squares(maps[:, 0])
    # An empty slice has no maps of its own, and any will do for it.
    vectors = np.where(sizes > 0, maps / sizes.clip(min=1e-30), np.float32(len(maps) ** -0.5))
    image = coarsened(root_sum_of_squares(images), tuple(map(len, places)))
    return Eigenmaps(vectors[None], np.ones_like(sizes)[None], unit * image * sizes)


def _gauss_newton(model: JointModel, data: np.ndarray, plain: bool) -> np.ndarray:
    x, before = model.start(), np.inf
    for step in range(MOST_STEPS):
        left = squared_norm(data - (predicted := model.predict(x)))
        if step > FEWEST_STEPS and left >= LEVELLED * before:
            break
        if step >= FIRST_REWEIGHTED and not plain:
            x = model.reweighted(x)
        # The model is bilinear, so its derivative at x maps x to twice the prediction.
        monitor, before = Monitor(INNER_TOLERANCE, INNER_STEPS), left
        x = least_squares(Derivative(model, x), data + predicted, x, monitor, 0.5**step, towards=0.0)
    return x
