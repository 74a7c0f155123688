"""Encoding off a 3-D grid for eight coils at once, slab by slab, so that the padded grid is never whole."""

import threading
from functools import partial
from typing import NamedTuple

import numpy as np

from ..runtime.lanes import LANES, zeros
from ..runtime.threads import in_blocks, map_in_order, map_over
from . import coil_fft
from .coil_fft import BACK, FORWARD, WIDTH, make_plan
from .fused import COLUMNS_AT_ONCE
from .gridding import interpolation, padded_length
from .sampling import centred_slices
from .volume_kernels import SlabTaps, sample_slab, spread_slab

NO_MASK = np.zeros((1, 1), np.float32)


class _Scratch(NamedTuple):
    """One thread's. Odd strides keep a column's points apart in the cache."""

    maps: np.ndarray
    plane: np.ndarray
    image: np.ndarray
    slab: np.ndarray
    columns: np.ndarray
    pairs: np.ndarray


class GriddedVolume:
    """`GriddedCoils` for maps of (coils, sets, planes, rows, cols) and points of (n, 3).

    Each plane is transformed along its rows. Each column of the result is then a slab of (planes, rows),
    which is transformed and sampled while it is in the cache. The maps are packed plane by plane: a packed
    copy of the whole would save a tenth of the time, and take as much memory again as the maps.
    """

    def __init__(self, maps: np.ndarray, points: np.ndarray, factors: np.ndarray) -> None:
        self._shape = shape = maps.shape[2:]
        self._plans = [make_plan(padded_length(side)) for side in shape]
        self._padded = padded = tuple(len(plan.roots) for plan in self._plans)
        self._middle = centred_slices(padded, shape)
        cycles = points / shape
        first = np.ceil(cycles[:, 2] * padded[2] - WIDTH / 2).astype(int) % padded[2]
        self._order = np.lexsort((np.floor(points[:, 1] / 8), np.floor(points[:, 0] / 8), first))
        places = np.empty((len(points), 2, WIDTH), np.uint16)
        weights = np.empty((len(points), 3, WIDTH), np.float32)

        def interpolate(axis: int) -> np.ndarray:
            frequencies = self._plans[axis].frequencies
            at, weights[:, axis], shading = interpolation(cycles[self._order, axis], shape[axis], frequencies)
            places[:, axis : axis + 1] = at[:, None]  # the slabs need none
            return shading.astype(np.float32)

        self._shading = map_in_order(interpolate, 3)
        weights[:, 2] *= factors[self._order, None] / np.prod(shape) ** 0.5
        self._taps = SlabTaps(np.r_[0, np.bincount(first, minlength=padded[2]).cumsum()], places, weights)
        self._groups = [(slice(at, at + LANES), maps[at : at + LANES]) for at in range(0, len(maps), LANES)]
        self._slab_at = np.argsort(self._plans[2].frequencies)
        self._slabs, self._values = zeros((padded[2], *shape[:2], 2)), zeros((len(points), 2))
        self._local = threading.local()
        self._phases = _phases(self._taps.starts)

    def forward(self, image: np.ndarray, out: np.ndarray) -> None:
        for coils, maps in self._groups:
            self._encode(maps, image)
            in_blocks(partial(_scatter, out[coils]), self._values, self._order)

    def adjoint(self, data: np.ndarray, out: np.ndarray, images: np.ndarray | None = None) -> None:
        out.fill(0)
        for coils, maps in self._groups:
            in_blocks(partial(_gather, data[coils]), self._values, self._order)
            self._decode(maps, out, None if images is None else images[coils])

    def normal(self, image: np.ndarray, out: np.ndarray) -> None:
        in_blocks(lambda planes: planes.fill(0), out)
        for _, maps in self._groups:
            self._encode(maps, image)
            self._decode(maps, out, None)

    def _shading_of(self, plane: int) -> np.ndarray:
        return np.outer(self._shading[0][plane] * self._shading[1], self._shading[2])

    def _scratch(self, parts: int) -> _Scratch:
        if not hasattr(self._local, "scratch"):
            (deep, tall, wide), (_, rows, cols) = self._padded, self._shape
            self._local.scratch = _Scratch(
                zeros((rows, cols, parts)),
                zeros((rows, wide | 1, 2)),
                np.empty((parts, rows, cols), np.float32),
                zeros((deep, tall | 1, 2)),
                zeros((COLUMNS_AT_ONCE, deep, 2)),
                zeros((5, 4)),
            )
        return self._local.scratch

    def _encode(self, maps: np.ndarray, image: np.ndarray) -> None:
        def along_rows(plane: int) -> None:
            own = self._scratch(len(image))
            own.image[...] = image[:, plane]
            coil_fft.pack_maps(maps[:, :, plane], self._shading_of(plane), own.maps)
            coil_fft.encode_rows(own.maps, own.image, own.plane, self._plans[2], own.pairs, 0, len(own.plane))
            _points(self._slabs[:, plane])[...] = _points(own.plane[:, : len(self._slabs)]).T

        def sample(run: np.ndarray) -> None:
            own = self._scratch(len(image))
            for number in run.tolist():
                own.slab.fill(0)
                own.slab[self._middle[:2]] = self._slabs[self._slab_at[number]]
                coil_fft.transform_rows(own.slab[self._middle[0]], FORWARD, self._plans[1], own.pairs)
                self._through_planes(own, FORWARD)
                sample_slab(own.slab, number, self._taps, self._values)

        map_in_order(along_rows, self._shape[0])
        in_blocks(lambda values: values.fill(0), self._values)
        for runs in self._phases:
            map_over(sample, runs)

    def _decode(self, maps: np.ndarray, out: np.ndarray, images: np.ndarray | None) -> None:
        def spread(number: int) -> None:
            own = self._scratch(len(out))
            own.slab.fill(0)
            spread_slab(own.slab, number, self._taps, self._values)
            self._through_planes(own, BACK)
            coil_fft.transform_rows(own.slab[self._middle[0]], BACK, self._plans[1], own.pairs)
            self._slabs[self._slab_at[number]] = own.slab[self._middle[:2]]

        def along_rows(plane: int) -> None:
            own = self._scratch(len(out))
            _points(own.plane[:, : len(self._slabs)])[...] = _points(self._slabs[:, plane]).T
            own.image.fill(0)
            coil_fft.pack_maps(maps[:, :, plane], shading := self._shading_of(plane), own.maps)
            coil_fft.decode_rows(own.maps, own.plane, own.image, self._plans[2], own.pairs, 0, len(own.plane))
            out[:, plane] += own.image
            if images is not None:
                coil_fft.unpack_coils(own.plane, self._middle[2].start, shading, images[:, plane])

        map_in_order(spread, len(self._slabs))
        map_in_order(along_rows, self._shape[0])

    def _through_planes(self, own: _Scratch, way: int) -> None:
        coil_fft.transform_columns(
            own.slab, way, NO_MASK, own.columns, self._plans[0], own.pairs, 0, self._padded[1]
        )


def _phases(starts: np.ndarray) -> list[list[np.ndarray]]:
    """Two sets of runs of slabs. A sample draws on at most two runs, so those of a set can go at once.

    The runs at the centre of k-space hold most samples. Each half of a set begins with its fullest, so
    that two threads finish together.
    """
    counts = np.diff(starts)
    runs = np.array_split(np.arange(len(counts)), len(counts) // (WIDTH - 1) // 2 * 2)
    by_load = (sorted(runs[odd::2], key=lambda run: -counts[run - WIDTH // 2].sum()) for odd in range(2))
    return [own[::2] + own[1::2] for own in by_load]


def _scatter(samples: np.ndarray, values: np.ndarray, order: np.ndarray) -> None:
    """Copy (n, 2, LANES) `values` to their places in the coils' complex `samples`."""
    for lane, coil in enumerate(samples):
        coil[order] = values[:, 0, lane] + 1j * values[:, 1, lane]


def _gather(samples: np.ndarray, values: np.ndarray, order: np.ndarray) -> None:
    own = samples.take(order, 1).T
    values[..., len(samples) :] = 0
    values[:, 0, : len(samples)], values[:, 1, : len(samples)] = own.real, own.imag


def _points(grid: np.ndarray) -> np.ndarray:
    """View (a, b, 2, LANES) as (a, b) whole points, which NumPy then moves a cache line at a time."""
    return grid.reshape(*grid.shape[:2], -1).view(f"V{8 * LANES}")[..., 0]
