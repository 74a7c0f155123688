"""Sorting readouts into images, and finding when and where each image was taken."""

import math
from typing import NamedTuple

import numpy as np

from ...acquisition import Coordinate
from ...mri.geometry import Geometry, are_orthonormal
from .cine import complete_phases
from .header import Header
from .readouts import COUNTERS

SIEMENS_TICK = 0.0025  # seconds; ISMRMRD leaves the unit of its time stamps to each vendor
TICKS_A_DAY = 24 * 3600 / SIEMENS_TICK  # the clock starts again at midnight


class Images(NamedTuple):
    """A scan's images in the order of its stack.

    Attributes:
        records: those of each image, in the order of acquisition.
        counters: the name of the axis that each counter makes, slowest first, for those that vary.
        layout: the size of each of those axes, or None if some combinations of them were not measured.
        gap: millimetres from slice to slice, or 0 if unknown.
        notes: what was assumed.
    """

    records: list[np.ndarray]
    counters: dict[str, str]
    layout: dict[str, int] | None
    gap: float
    notes: list[str]


def sort_into_images(heads: np.ndarray, chosen: np.ndarray, header: Header, across: int) -> Images:
    """Make an image of each combination of counters. Slices follow each other along direction `across`."""
    heads = heads[chosen]
    counts = {name: len(np.unique(heads[name])) for name in COUNTERS}
    # Heartbeats' phases make the film, if there are any, and the repetitions then repeat it.
    names = {"contrast": "echo", "phase" if counts["phase"] > 1 else "repetition": "time"}
    named = {name: names.get(name, name) for name in COUNTERS}
    if header.own:
        named = {name: named[name] for name in COUNTERS if name not in header.own.axes} | header.own.axes
    keys = {name: heads[name] for name in named}

    _, first, slices = np.unique(heads["slice"], return_index=True, return_inverse=True)
    with np.errstate(invalid="ignore"):
        heights = heads["position"][first].astype(float) @ heads["directions"][0, across].astype(float)
        gaps = np.diff(np.sort(heights))
    located = gaps.size > 0 and bool(np.isfinite(gaps).all() and (gaps > 0).all())
    if located and not header.own:
        keys["slice"] = heights.argsort().argsort()[slices]

    names_of, image = np.unique(np.stack(list(keys.values()), axis=1), axis=0, return_inverse=True)
    members = np.split(image.ravel().argsort(kind="stable"), np.bincount(image.ravel()).cumsum()[:-1])
    notes: list[str] = []
    if counts["phase"] > 1 and not header.own:
        members, notes = complete_phases(heads, names_of, members, list(keys).index("phase"))
    records = [chosen[each] for each in members]
    counters = {counter: name for counter, name in named.items() if counts[counter] > 1}
    layout = {name: counts[counter] for counter, name in counters.items()}
    complete = math.prod(layout.values()) == len(records)
    gap = float(np.median(gaps)) if located else 0.0
    return Images(records, counters, layout if complete else None, gap, notes)


def _along(images: Images, counter: str) -> list[np.ndarray]:
    """The records of the first image at each place along a counter's axis."""
    if counter not in images.counters or images.layout is None:
        return images.records[:1]
    sizes = list(images.layout.values())
    axis = list(images.counters).index(counter)
    return images.records[:: math.prod(sizes[axis + 1 :])][: sizes[axis]]


def find_coordinates(heads: np.ndarray, images: Images, header: Header) -> dict[str, Coordinate]:
    """The echo times, and the frames' times since the first, where the file tells them."""
    found = {}
    for counter, name in images.counters.items() if images.layout else ():
        frames = [heads[records] for records in _along(images, counter)]
        numbers = [int(frame[counter][0]) for frame in frames]
        listed = {"echo": header.echo_times, "time": header.own.times if header.own else ()}.get(name, ())
        if max(numbers) < len(listed):
            found[name] = Coordinate(tuple(listed[n] for n in numbers), "ms" if name == "echo" else "s")
        elif name == "time" and header.is_siemens:
            start = heads["clock"][images.records[0][0]] - TICKS_A_DAY / 2
            ticks = [
                frame["since_trigger"] if counter == "phase" else (frame["clock"] - start) % TICKS_A_DAY
                for frame in frames
            ]
            times = np.array([each.mean() for each in ticks]) * SIEMENS_TICK
            if (np.diff(times) > 0).all():
                found[name] = Coordinate(tuple((times - times[0]).tolist()), "s")
    return found


def find_geometry(
    heads: np.ndarray,
    images: Images,
    header: Header,
    voxel: tuple[float, ...],
    planes: int | None,
    is_stack: bool,
) -> Geometry | None:
    """Place each slice, or each of the `planes` of a 3-D scan. None if that is unknown.

    Those of a stack of stars lie across its partitions, and any others across the readout.
    """
    firsts = heads[[records[0] for records in _along(images, "slice")]]
    centres, directions = firsts["position"].astype(float), firsts["directions"].astype(float)
    # A sequence may run its axes either way along the protocol's, and real ones do both.
    if header.is_pulseq:
        return None
    if images.layout is None or not np.isfinite(centres).all() or not are_orthonormal(directions):
        return None
    # Siemens goes from k-space to the image by the forward transform, so ours runs against its directions.
    # The air bubble of a real phantom confirms it, as do twixtools and MRpro.
    if header.is_siemens:
        directions[:, : 2 if planes is None else 3] *= -1
    if planes is None:
        return Geometry(centres, directions[:, [2, 0, 1]], voxel)
    directions = directions[:, [2, 0, 1]] if is_stack else directions
    offsets = (np.arange(planes) - planes // 2)[:, None] * voxel[0] * directions[:, None, 0]
    return Geometry((centres[:, None] + offsets).reshape(-1, 3), directions.repeat(planes, axis=0), voxel)
