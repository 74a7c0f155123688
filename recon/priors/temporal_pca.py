"""Shrinking related images together, through the principal components of short runs of them.

A few components hold what the images share and the rest are nearly empty, so a spatial prior removes far
more from the components than it could from each image.
"""

import itertools
import threading
from collections.abc import Callable

import numpy as np

from simcam.runtime.threads import limit_threads, map_in_order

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
GOLDEN = (5**0.5 - 1) / 2


def ties(planes: np.ndarray, series: Series, faint: float = 0.0) -> np.ndarray:
    """For each frame after the first, whether it resembles the one before, or is too `faint` to tell."""
    frames = planes.reshape(series.frames, -1, *planes.shape[1:])[:, :, ::2, ::2]
    if series.is_complex:
        frames = np.sqrt(np.square(frames).sum(axis=1, keepdims=True))
    lag = LAG // 2
    slopes = frames[:, :, lag:] - frames[:, :, :-lag], frames[..., lag:] - frames[..., :-lag]
    power = np.add(*(np.einsum("tpij,tpij->t", each, each) for each in slopes))
    shared = sum(np.einsum("tpij,tpij->t", each[1:], each[:-1]) for each in slopes)
    return np.asarray(np.abs(shared) + faint**2 * frames[0].size >= TIED * np.sqrt(power[1:] * power[:-1]))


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
        self._by_image = (series.images, -1, self._parts, *shape[1:])
        self._components, self._shrunk = np.empty((2, series.images * self._parts, *shape[1:]), np.float32)
        self._phases: dict[int, np.ndarray] = {}
        self._calls, self._tied, self._local = 0, np.ones(series.frames - 1, bool), threading.local()

    def __call__(self, image: np.ndarray, threshold: float, out: np.ndarray) -> None:
        images, outs = image.reshape(self._by_image), out.reshape(self._by_image)
        runs = self._runs()
        for which in range(images.shape[1]):
            self._shrink(images[:, which], threshold, outs[:, which], runs, which)
        self._calls += 1
        if self._calls % RETIE_EVERY == 0 and self._series.frames > 1:
            self._tied = ties(out, self._series, threshold)

    def _runs(self) -> list[slice]:
        """Of images, each within one run of frames. The longest come first, to balance the threads."""
        frames, channels = self._series[:2]
        lengths = (RUN, SHORT_RUN) if self._series.share_centre else (RUN,)
        rounds, kind = divmod(self._calls, len(lengths))
        first = int(rounds * GOLDEN % 1 * lengths[kind])
        moving = range(first, frames, lengths[kind]) if frames > RUN // 2 else ()
        cuts = (np.unique([0, frames, *moving, *(np.flatnonzero(~self._tied) + 1)]) * channels).tolist()
        return sorted(
            (slice(*pair) for pair in itertools.pairwise(cuts)), key=lambda run: run.start - run.stop
        )

    def _shrink(
        self, images: np.ndarray, threshold: float, outs: np.ndarray, runs: list[slice], which: int
    ) -> None:
        parts, pixels = self._parts, self._components[0].size
        components, shrunk = (each.reshape(-1, parts, pixels) for each in (self._components, self._shrunk))
        if parts == 2 and which not in self._phases:
            leading = _basis(images.reshape(-1, pixels), 2)[:: len(images)] @ images.reshape(-1, pixels)
            self._phases[which] = smooth_phase(leading.reshape(images.shape[1:])).reshape(2, -1)

        def analyse(index: int) -> np.ndarray:
            run = runs[index]
            if parts == 2:
                for source, target in zip(images[run], shrunk[run], strict=True):
                    turn(source.reshape(2, -1), self._phases[which], -1.0, target)
            planes = (shrunk if parts == 2 else images)[run].reshape(-1, pixels)
            basis = _basis(planes, parts)
            np.matmul(basis, planes, out=components[run].reshape(-1, pixels))
            return basis

        def synthesise(index: int) -> None:
            run = runs[index]
            np.matmul(
                bases[index].T, shrunk[run].reshape(-1, pixels), out=components[run].reshape(-1, pixels)
            )
            for source, target in zip(components[run], outs[run], strict=True):
                if parts == 2:
                    turn(source, self._phases[which], 1.0, target.reshape(2, -1))
                else:
                    target[...] = source.reshape(target.shape)

        bases, size = map_in_order(analyse, len(runs)), 3 if self._triples else 1
        groups = []
        for run in runs:
            start, stop = run.start * parts, run.stop * parts
            # Imaginary planes come last. Triples would cost them half as much again, and gain nothing.
            whole = start + size * min(-(-(run.stop - run.start) // size), (stop - start) // size)
            groups += [(at, size, at == start) for at in range(start, whole, size)]
            groups += [(at, 1, at == start) for at in range(whole, stop)]
        map_in_order(
            lambda index: self._shrink_components(*groups[index], threshold / parts**0.5), len(groups)
        )
        map_in_order(synthesise, len(runs))

    def _shrink_components(self, first: int, count: int, leading: bool, threshold: float) -> None:
        source, target = self._components[first : first + count], self._shrunk[first : first + count]
        priors = vars(self._local).setdefault("priors", {})  # each thread has its own scratch memory
        if count not in priors:
            with limit_threads(1):
                priors[count] = self._prior(source.shape)
        priors[count](source, threshold, target)
        # The spatial prior spares an image's coarse part. Of a weak component, that is noise too.
        line, factor = (
            np.empty(source.shape[2] + 2, np.float32),
            COARSE_COMPLEX if self._parts == 2 else COARSE_REAL,
        )
        for index in range(leading and self._parts == 1, count):
            wiener_gain(source[index], factor * threshold, target[index], line)


def _basis(planes: np.ndarray, parts: int) -> np.ndarray:
    """The orthogonal matrix that turns (planes, pixels) into principal components, strongest first.

    Complex components are turned to be as nearly real as they can. Their real planes come first.
    """
    gram = (planes @ planes.T).astype(float)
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
