"""Cutting a scanner's long run into a series of images, by count or by the bin of each shot."""

from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from scenes.errors import InputError, check_integer, finite_array

from ..acquisition import Coordinate
from .acquisition import MRIAcquisition, Scan
from .shots import samples_by_shot
from .stack import MRIStack, as_scan


def in_windows(scan: Scan, window: Any) -> MRIAcquisition | MRIStack:
    """Each slice's frames are joined into one run first, so a series can be cut again at another rate.

    `window` is the shots in each image, or for each shot the number of its image, with -1 for none.
    """
    axes = {"time": 1} | scan.axes if "time" not in scan.axes else scan.axes
    places = np.moveaxis(np.arange(scan.n_parts).reshape(list(axes.values())), list(axes).index("time"), 0)
    places = places.reshape(len(places), -1)
    read = lru_cache(maxsize=4)(scan.part)
    if read(0).echo_train is not None:
        raise InputError("an echo-planar scan has its frames already; leave out the window")
    counts = [len(_readouts(read(int(index)))) for index in places[:, 0]]
    ends, kind = np.cumsum([0, *counts]), "shots" if read(0).mask is None else "lines"
    coordinates = {name: axis for name, axis in scan.coordinates.items() if name != "time"}
    if is_binned := bool(isinstance(window, list | tuple | range) or np.ndim(window)):
        bins, notes = _checked_bins(window, ends[-1], kind), list[str]()
    else:
        bins, notes = _even_bins(window, counts, kind, read(0))
        if "time" in scan.coordinates and len(counts) > 1:
            values, unit = scan.coordinates["time"]
            middles = (np.arange(bins.max() + 1) + 0.5) * np.count_nonzero(bins == 0)
            times = np.polyval(np.polyfit((ends[1:] + ends[:-1]) / 2, values, 1), middles)
            coordinates["time"] = Coordinate(tuple(times.tolist()), unit)
    frames = int(bins.max()) + 1

    def cut(index: int) -> MRIAcquisition:
        frame, place = divmod(index, places.shape[1])
        shots, pieces = np.flatnonzero(bins == frame), []
        sources = np.searchsorted(ends, shots, "right") - 1
        for source in np.unique(sources):
            readouts = _readouts(part := read(int(places[source, place])))
            own = shots[sources == source] - ends[source]
            if not is_binned:
                pieces.append((part, readouts[own[0] : shots[-1] + 1 - ends[source]]))
            elif len(readouts) == counts[source]:
                pieces.append((part, [readouts[shot] for shot in own]))
            else:
                raise InputError(f"the slices differ in their number of {kind}; give each its bins by itself")
        return _joined(pieces)

    layout = {"time": frames} | {name: size for name, size in axes.items() if name != "time"}
    return as_scan(
        cut,
        frames * places.shape[1],
        layout,
        coordinates=coordinates if frames > 1 else {},
        notes=(*scan.notes, *notes),
        settings=scan.settings,
        seed=scan.seed,
        geometry=scan.geometry,
        cfl_axes=scan.cfl_axes,
    )


def _even_bins(
    window: int, counts: list[int], kind: str, first: MRIAcquisition
) -> tuple[np.ndarray, list[str]]:
    """Each shot's image, and a note on any that are left over. `counts` are each stored frame's shots."""
    check_integer("window", window, 1)
    frames, left = divmod(total := sum(counts), window)
    if not frames:
        raise InputError(
            f"the run has {total} {kind}, fewer than one window of {window}; use a smaller window"
        )
    is_unordered = kind == "lines" and first.line_order is None and first.line_shots is None
    if is_unordered and (len(counts) == 1 or any(window % count for count in counts)):
        raise InputError(
            "these data do not say in which order their lines were measured; leave out the window, "
            "or make it a whole number of the series' frames"
        )
    note = f"the last {left} {kind} do not fill a window, and were left out"
    return np.r_[np.arange(frames).repeat(window), np.full(left, -1)], [note] * (left > 0)


def _checked_bins(given: Any, total: int, kind: str) -> np.ndarray:
    bins = finite_array("the bins", given).squeeze()
    if bins.shape != (total,):
        raise InputError(
            f"the run has {total} {kind}, but the bins' shape is {bins.shape}; give one for each"
        )
    if bins.dtype == bool or (bins != np.round(bins)).any() or bins.min() < -1 or bins.max() < 0:
        raise InputError("the bins must be whole numbers from 0, with -1 for a shot that is in none")
    used = np.unique(bins[bins >= 0])
    if (gaps := np.flatnonzero(used != np.arange(len(used)))).size:
        raise InputError(f"bin {gaps[0]} is empty; number the bins from 0, with none left out")
    return bins.astype(int)


def _readouts(scan: MRIAcquisition) -> list[np.ndarray]:
    """The numbers of each shot's samples, in the order of acquisition."""
    shots = samples_by_shot(scan)
    is_inferred = scan.mask is None and scan.shots is None
    if is_inferred and (len(shots) < 2 or len({len(shot) for shot in shots}) > 1):
        raise InputError("this trajectory does not show where its shots end; give it as (shots, samples, 2)")
    return shots


def _joined(pieces: list[tuple[MRIAcquisition, list[np.ndarray]]]) -> MRIAcquisition:
    """One image from some readouts of each of several. A line that was measured twice is averaged."""
    first = replace(pieces[0][0], truth=None, notes=(), coordinates={})
    samples = np.hstack([part.samples[:, np.concatenate(readouts)] for part, readouts in pieces])
    points = np.vstack([part.positions()[np.concatenate(readouts)] for part, readouts in pieces])
    if first.mask is None:
        return replace(first, samples=samples, trajectory=points, shots=sum(len(each) for _, each in pieces))
    flat = np.ravel_multi_index(tuple((points + np.array(first.grid) // 2).T), first.grid)
    places, which, counts = np.unique(flat, return_inverse=True, return_counts=True)
    means, mask = np.zeros((len(places), len(samples)), samples.dtype), np.zeros(first.grid, bool)
    np.add.at(means, which, samples.T / counts[which, None])
    mask.flat[places] = True
    return replace(first, samples=np.ascontiguousarray(means.T), mask=mask, line_order=None, line_shots=None)
