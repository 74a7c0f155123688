"""Where and when a scanner takes its samples, and the signal that it finds there."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
import scipy.fft


class Readout(NamedTuple):
    """The schedule of n samples.

    Attributes:
        points: (n, dimensions) positions, in cycles per field of view.
        steps: how far the position moves from one sample of a shot to the next.
        times: each sample's time after its shot began, in readout lengths.
        shots: each sample's shot, counted from 0.
        echo: the time at which a shot crosses the centre of k-space.
        oversampling: how many fields of view the rows of a Cartesian grid span; 1 off the grid.
    """

    points: np.ndarray
    steps: np.ndarray
    times: np.ndarray
    shots: np.ndarray
    echo: float
    oversampling: int = 1

    def delayed(self, samples: float) -> np.ndarray:
        """Where the points lie if the gradients lag by so many samples."""
        return self.points - samples * self.steps


def cartesian_readout(mask: np.ndarray, oversampling: int) -> Readout:
    """Each sampled column is a shot, read from the top down."""
    tall, wide = mask.shape
    rows, cols = np.divmod(np.flatnonzero(mask), wide)
    points = np.array([(rows - tall // 2) / oversampling, cols - wide // 2]).T
    steps = np.broadcast_to([1 / oversampling, 0], points.shape)
    shots = (mask.any(axis=0).cumsum() - 1)[cols]
    return Readout(points, steps, rows / tall, shots, tall // 2 / tall, oversampling)


def trajectory_readout(points: np.ndarray, shots: np.ndarray) -> Readout:
    """The schedule of (n, dimensions) points, each of which belongs to one of the `shots`."""
    order, lengths = shots.argsort(kind="stable"), np.bincount(shots)
    along, place = np.arange(len(points)), np.empty(len(points), int)
    first = (lengths.cumsum() - lengths)[shots[order]]
    before, after = np.maximum(along - 1, first), np.minimum(along + 1, first + lengths[shots[order]] - 1)
    steps = np.empty(points.shape)
    steps[order] = (points[order[after]] - points[order[before]]) / (after - before).clip(min=1)[:, None]
    place[order] = along - first
    radius = np.linalg.norm(points[order[: lengths[0]]], axis=1)
    echo = float(np.flatnonzero(np.isclose(radius, radius.min())).mean())
    return Readout(points, steps, place / lengths.max(), shots, echo / lengths.max())


def signal(image: np.ndarray, maps: np.ndarray, readout: Readout, turns: np.ndarray) -> np.ndarray:
    """Return (coils, n) samples of an image whose pixels precess by `turns` in one readout.

    They have the precision of the image, which is complex.
    """
    transform = _transform(image.shape, readout.points, readout.oversampling, image.dtype)
    samples = np.zeros((len(maps), len(readout.points)), image.dtype)
    for rate, share in frequency_bins(turns):
        precession, part = np.exp(-2j * np.pi * rate * (readout.times - readout.echo)), image * share
        precession = precession.astype(image.dtype)
        for sensitivity, coil in zip(maps, samples, strict=True):
            coil += precession * transform(sensitivity * part)
    return samples


def _transform(
    shape: tuple[int, ...], points: np.ndarray, oversampling: int, dtype: np.dtype
) -> Callable[[np.ndarray], np.ndarray]:
    """The transform at the points, orthonormal on the oversampled grid. It may overwrite its image."""
    if len(shape) == 3:
        from .nufft import Nufft

        # A grid of twice the size, for the last digits, would take four times the memory.
        return Nufft(points, shape, dtype, eps=1e-4, upsampfac=1.25).forward
    index = points * (oversampling, 1)
    whole = np.round(index).astype(int)
    if np.abs(index - whole).max() > 1e-9:
        from .nufft import Nufft

        nufft = Nufft(points, shape, dtype, **({"eps": 1e-9} if dtype == np.complex128 else {}))
        return lambda image: nufft.forward(image) / oversampling**0.5
    # Leaving out the shifts only turns each sample, and columns that are not sampled need no second pass.
    cols, in_kept = np.unique(whole[:, 1] % shape[1], return_inverse=True)
    rows, tall = whole[:, 0] % (shape[0] * oversampling), shape[0] * oversampling
    turn = np.exp(2j * np.pi * (whole @ [shape[0] // 2 / tall, shape[1] // 2 / shape[1]])).astype(dtype)

    def on_grid(image: np.ndarray) -> np.ndarray:
        across = scipy.fft.fft(image, norm="ortho", overwrite_x=True)[:, cols]
        return scipy.fft.fft(across, tall, axis=0, norm="ortho", overwrite_x=True)[rows, in_kept] * turn

    return on_grid


def frequency_bins(turns: np.ndarray) -> Iterator[tuple[float, np.ndarray | float]]:
    """Split each pixel among a few frequencies, by Chebyshev interpolation good to single precision."""
    middle, half = (turns.max() + turns.min()) / 2, np.ptp(turns) / 2
    if not half:
        yield middle, 1.0
        return
    count = 8 + int(np.ceil(9 * half))
    orders = np.arange(count)
    for angle in np.pi * (orders + 0.5) / count:
        series = np.where(orders, 2, 1) * np.cos(orders * angle) / count
        yield middle + half * np.cos(angle), np.polynomial.chebyshev.chebval((turns - middle) / half, series)
