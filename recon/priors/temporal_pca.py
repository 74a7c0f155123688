"""Shrinking related images together, through the principal components of short runs of them.

A few components hold what the images share and the rest are nearly empty, so a spatial prior removes far
more from the components than it could from each image.
"""

import itertools
import threading
from collections.abc import Callable

import numpy as np

from simcam.runtime.threads import in_blocks, in_portions, limit_threads, map_over

from ..kernels.updates import turn
from ..kernels.wiener import wiener_gain
from . import Series, Shrink
from .phase import smooth_phase

# In frames. Long runs average more, and short ones follow motion but cannot fill a gap in the centre.
RUN, SHORT_RUN = 12, 4
COARSE_REAL, COARSE_COMPLEX = 0.5, 3.0  # of the threshold; k-space lacks coarse detail too, unlike patterns
TIED = 0.3  # correlation of two images' slopes; small unrelated pictures reach 0.2, and heavy traffic 0.8
LAG = 4  # pixels over which a slope is taken, so that a little motion or noise does not hide the likeness
RETIE_EVERY = 4
TIES_AT_ONCE = 8  # so that their slopes stay in the cache
GOLDEN = (5**0.5 - 1) / 2


def ties(planes: np.ndarray, series: Series, faint: float = 0.0) -> np.ndarray:
    """For each frame after the first, whether it resembles the one before, or is too `faint` to tell."""
    every = planes.reshape(series.frames, -1, *planes.shape[1:])[:, :, ::2, ::2]

    def some(first: int) -> np.ndarray:
        frames, lag = every[first : first + TIES_AT_ONCE + 1], LAG // 2
        if series.is_complex:
            frames = np.sqrt(np.square(frames).sum(axis=1, keepdims=True))
        slopes = frames[:, :, lag:] - frames[:, :, :-lag], frames[..., lag:] - frames[..., :-lag]
        power = np.add(*(np.einsum("tpij,tpij->t", each, each) for each in slopes))
        shared = sum(np.einsum("tpij,tpij->t", each[1:], each[:-1]) for each in slopes)
        return np.abs(shared) + faint**2 * frames[0].size >= TIED * np.sqrt(power[1:] * power[:-1])

    return np.concatenate(map_over(some, range(0, series.frames - 1, TIES_AT_ONCE)))


class TemporalPCA:
    """`prior` on the components of runs of frames. With `triples` it takes three components at once.

    The runs are cut somewhere else at each call, so that no cut leaves a seam, and wherever a frame does
    not resemble the one before.
    """

    def __init__(
        self, prior: Callable[..., Shrink], shape: tuple[int, ...], series: Series, triples: bool
    ) -> None:
        self._prior, self._series, self._triples = prior, series, triples
        self._parts = 2 if series.is_complex else 1
        self._plane, self._by_image = shape[1:], (series.images, -1, self._parts, shape[1] * shape[2])
        self._phases: list[np.ndarray] = []
        self._calls, self._tied, self._local = 0, np.ones(series.frames - 1, bool), threading.local()

    def __call__(self, image: np.ndarray, threshold: float, out: np.ndarray) -> None:
        images, outs = (each.reshape(self._by_image).swapaxes(0, 1) for each in (image, out))  # by set
        if self._parts == 2 and not self._phases:
            self._phases = map_over(self._leading_phase, images)

        def shrink(task: tuple[slice, int]) -> None:
            run, which = task
            phase = self._phases[which] if self._phases else None
            self._shrink_run(images[which, run], threshold / self._parts**0.5, outs[which, run], phase)

        map_over(shrink, list(itertools.product(self._runs(), range(len(images)))))
        self._calls += 1
        if self._calls % RETIE_EVERY == 0 and self._series.frames > 1:
            self._tied = ties(out, self._series, threshold)

    def _runs(self) -> list[slice]:
        """Of images, each within one run of frames."""
        frames, channels = self._series[:2]
        lengths = (RUN, SHORT_RUN) if self._series.share_centre else (RUN,)
        rounds, kind = divmod(self._calls, len(lengths))
        first = int(rounds * GOLDEN % 1 * lengths[kind])
        moving = range(first, frames, lengths[kind]) if frames > RUN // 2 else ()
        cuts = sorted({0, frames, *moving, *(np.flatnonzero(~self._tied) + 1).tolist()})
        return [slice(start * channels, stop * channels) for start, stop in itertools.pairwise(cuts)]

    def _leading_phase(self, images: np.ndarray) -> np.ndarray:
        planes = images.reshape(-1, images.shape[-1])
        leading = (
            _basis(np.sum(in_blocks(lambda some: _gram(some.T), planes.T), 0), 2)[:: len(images)] @ planes
        )
        return smooth_phase(leading.reshape(2, *self._plane)).reshape(2, -1)

    def _shrink_run(
        self, images: np.ndarray, threshold: float, outs: np.ndarray, phase: np.ndarray | None
    ) -> None:
        """One thread takes a run there and back while it is in the cache, and others may help between."""
        count, parts, pixels = images.shape
        components, shrunk = self._buffers(count * parts, pixels)
        if phase is not None:
            _turn(images, phase, -1.0, shrunk.reshape(images.shape))
        planes = images.reshape(-1, pixels) if phase is None else shrunk
        basis = _basis(_gram(planes), parts)
        np.matmul(basis, planes, out=components)

        sources, targets = (each.reshape(-1, *self._plane) for each in (components, shrunk))

        def shrink(group: slice) -> None:
            self._shrink_components(sources[group], threshold, targets[group], group.start == 0)

        def synthesise(_: int, start: int, stop: int) -> None:
            rows = slice(start * parts, stop * parts)
            if phase is None:
                np.matmul(basis.T[rows], shrunk, out=outs[rows, 0])
            else:
                np.matmul(basis.T[rows], shrunk, out=components[rows])
                _turn(components[rows].reshape(-1, 2, pixels), phase, 1.0, outs[start:stop])

        # Imaginary planes come last. Triples would cost them half as much again, and gain nothing.
        size = 3 if self._triples else 1
        whole = size * min(-(-count // size), len(planes) // size)
        cuts = [*range(0, whole, size), *range(whole, len(planes) + 1)]
        map_over(shrink, [slice(*pair) for pair in itertools.pairwise(cuts)])
        # A long run is put together in halves, so that an idle thread can take one.
        in_portions(synthesise, count, 1 + (count > 2 * SHORT_RUN))

    def _buffers(self, planes: int, pixels: int) -> np.ndarray:
        """Two arrays of (planes, pixels) for this thread, kept from run to run."""
        if not hasattr(self._local, "buffers") or self._local.buffers.shape[1] < planes:
            self._local.buffers = np.empty((2, planes, pixels), np.float32)
        return self._local.buffers[:, :planes]

    def _shrink_components(
        self, source: np.ndarray, threshold: float, target: np.ndarray, leading: bool
    ) -> None:
        count = len(source)
        priors = vars(self._local).setdefault("priors", {})  # each thread has its own scratch memory
        if count not in priors:
            with limit_threads(1):
                priors[count] = self._prior(source.shape)
        priors[count](source, threshold, target)
        # The spatial prior spares an image's coarse part. Of a weak component, that is noise too.
        factor, first = (COARSE_COMPLEX, 0) if self._parts == 2 else (COARSE_REAL, int(leading))
        wiener_gain(source[first:], factor * threshold, target[first:], np.empty(source.shape[2] + 2, "f4"))


def _turn(images: np.ndarray, phase: np.ndarray, sign: float, out: np.ndarray) -> None:
    """The images of one set among several do not lie together."""
    step = len(images) if images.flags.c_contiguous and out.flags.c_contiguous else 1
    for first in range(0, len(images), step):
        turn(images[first : first + step], phase, sign, out[first : first + step])


def _gram(planes: np.ndarray) -> np.ndarray:
    """`np.dot` releases the GIL, which `@` keeps when its result is small."""
    return np.dot(planes, planes.T).astype(float)


def _basis(gram: np.ndarray, parts: int) -> np.ndarray:
    """The orthogonal matrix that turns planes into principal components, strongest first, from their `gram`.

    Complex components are turned to be as nearly real as they can. Their real planes come first.
    """
    if parts == 1:
        return np.linalg.eigh(gram)[1].T[::-1].astype(np.float32)
    (rr, ri), (ir, ii) = gram.reshape(len(gram) // 2, 2, -1, 2).transpose(1, 3, 0, 2)
    rows = np.linalg.eigh(rr + ii + 1j * (ir - ri))[1].conj().T[::-1]
    rows = (
        rows
        * np.exp(-0.5j * np.angle(np.einsum("ki,ij,kj->k", rows, rr - ii + 1j * (ir + ri), rows)))[:, None]
    )
    real, imaginary = np.stack([rows.real, -rows.imag], -1), np.stack([rows.imag, rows.real], -1)
    return np.concatenate([real, imaginary]).reshape(len(gram), -1).astype(np.float32)
