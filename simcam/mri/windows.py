"""Cutting a scanner's long run into a series of images, each of so many spokes, arms or lines."""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from scenes.errors import InputError, check_integer

from ..acquisition import Coordinate
from .acquisition import MRIAcquisition, Scan
from .shots import samples_by_shot
from .stack import MRIStack, as_scan


def in_windows(scan: Scan, window: int) -> MRIAcquisition | MRIStack:
    """Each slice's frames are joined into one run first, so a series can be cut again at another rate."""
    check_integer("window", window, 1)
    axes = {"time": 1} | scan.axes if "time" not in scan.axes else scan.axes
    places = np.moveaxis(np.arange(scan.n_parts).reshape(list(axes.values())), list(axes).index("time"), 0)
    places = places.reshape(len(places), -1)
    read = lru_cache(maxsize=4)(scan.part)
    if read(0).echo_train is not None:
        raise InputError("an echo-planar scan has its frames already; leave out the window")
    counts = [len(_readouts(read(int(index)))) for index in places[:, 0]]
    ends, total = np.cumsum([0, *counts]), sum(counts)
    frames, kind = total // window, "shots" if read(0).mask is None else "lines"
    if not frames:
        raise InputError(
            f"the run has {total} {kind}, fewer than one window of {window}; use a smaller window"
        )
    notes = (f"the last {total % window} {kind} do not fill a window, and were left out",) * (
        total % window > 0
    )
    if (
        kind == "lines"
        and read(0).line_order is None
        and read(0).line_shots is None
        and (len(counts) == 1 or any(window % n for n in counts))
    ):
        raise InputError(
            "these data do not say in which order their lines were measured; leave out the window, "
            "or make it a whole number of the series' frames"
        )

    def cut(index: int) -> MRIAcquisition:
        frame, place = divmod(index, places.shape[1])
        start, stop = frame * window, (frame + 1) * window
        sources = range(np.searchsorted(ends, start, "right") - 1, np.searchsorted(ends, stop))
        pieces = [
            (read(int(places[i, place])), slice(max(start - ends[i], 0), stop - ends[i])) for i in sources
        ]
        return _joined([(part, _readouts(part)[chosen]) for part, chosen in pieces])

    coordinates = {name: axis for name, axis in scan.coordinates.items() if name != "time"}
    if "time" in scan.coordinates and len(counts) > 1:
        values, unit = scan.coordinates["time"]
        times = np.polyval(
            np.polyfit((ends[1:] + ends[:-1]) / 2, values, 1), (np.arange(frames) + 0.5) * window
        )
        coordinates["time"] = Coordinate(tuple(times.tolist()), unit)
    layout = {"time": frames} | {name: size for name, size in axes.items() if name != "time"}
    return as_scan(
        cut,
        frames * places.shape[1],
        layout,
        coordinates=coordinates if frames > 1 else {},
        notes=scan.notes + notes,
        geometry=scan.geometry,
        cfl_axes=scan.cfl_axes,
    )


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
