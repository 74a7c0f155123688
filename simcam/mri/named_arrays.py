"""A scan from an array whose axes have names, with a mask or a trajectory for each image or for all."""

import math
from collections.abc import Callable
from itertools import combinations
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from scenes.errors import InputError, check_number, finite_array

from ..acquisition import Coordinate
from .acquisition import MRIAcquisition, check_slice_size
from .axes import STACKED, arrange, as_complex
from .one_slice import as_mask, one_slice
from .partitions import without_partition_steps
from .stack import MRIStack, as_scan
from .volume import BLOCK_BYTES, Decoupled, remembered


def scan_from_array(
    load: Callable[[], np.ndarray],
    names: list[str],
    *,
    mask: np.ndarray | None = None,
    trajectory: np.ndarray | None = None,
    times: ArrayLike | None = None,
    echo_times: ArrayLike | None = None,
    partitions: np.ndarray | slice = slice(None),
    order: Literal["C", "F"] = "C",
    what: str = "k-space",
    **options: Any,
) -> MRIAcquisition | MRIStack:
    """Return a scan whose images are read from `load()` when they are needed.

    With `order` "F" the first stacked axis varies fastest. `partitions` puts those of a stack of stars in
    order. `options` go to `one_slice`.
    """
    array = load()
    inner = ("row", "col") if trajectory is None else ("shot", "sample")
    # The fully sampled axis of a 3-D scan is transformed first, which leaves a 2-D problem for each plane.
    within = ("coil", "readout" if trajectory is None else "partition", *inner, "complex")
    sides = arrange(array, names, within).shape
    outer, (n_coils, depth, *sizes, _) = sides[: -len(within)], sides[-len(within) :]
    check_slice_size(n_coils, tuple(sizes))
    if depth > 1 and trajectory is not None and trajectory.shape[-1:] == (3,):
        trajectory, partitions = without_partition_steps(trajectory, depth, in_steps=True)
    if depth > 1 and trajectory is not None and np.shape(options.get("shape") or ()) == (3,):
        if options["shape"][0] != depth:
            raise InputError(f"{depth} partitions give as many planes, not {options['shape'][0]}; correct it")
        options["shape"] = options["shape"][1:]
    if depth > 1 and trajectory is None:
        if options.get("reversed_lines") is not None:
            raise InputError("3-D echo-planar data are not supported; pass them slice by slice")
        options["dwell"] = None  # no readout is left in a plane
    layout = _layout([name for name in names if name in STACKED], outer, order)

    def values(index: int, rows: slice = slice(None)) -> np.ndarray:
        part = arrange(load(), names, within)[np.unravel_index(index, outer, order)][..., rows, :, :]
        part = part[:, partitions]
        joined = as_complex(part, True) if "complex" in names else as_complex(part[..., 0])
        return finite_array(what, joined, allow_complex=True)

    masks = None if mask is None else _spread(mask[..., None], "mask", names, array.shape, inner)
    points = None if trajectory is None else _spread(trajectory, "trajectory", names, array.shape, inner)

    def image(index: int, kspace: np.ndarray, sampled: np.ndarray | None = None) -> MRIAcquisition:
        place = np.unravel_index(index, outer, order)
        if points is not None:
            return one_slice(kspace, None, points[place], **options, in_shots="shot" in names)
        if masks is not None:
            sampled = as_mask(masks[place][..., 0], tuple(sizes))
        return one_slice(kspace, sampled, None, **options)

    volumes = _volume_reader(values, (n_coils, depth, *sizes))

    def read(index: int) -> MRIAcquisition:
        return image(index // depth, *volumes(index)) if depth > 1 else image(index, values(index)[:, 0])

    return as_scan(
        read,
        math.prod(outer) * depth,
        layout | {"plane": depth},
        coordinates=_coordinates(layout, times, echo_times),
        settings={"axes": ",".join(n for n, side in zip(names, array.shape, strict=True) if side > 1)},
    )


def _layout(names: list[str], sides: tuple[int, ...], order: str) -> dict[str, int]:
    """Slowest first. Neighbouring axes of slices become one."""
    layout: dict[str, int] = {}
    for name, side in list(zip(names, sides, strict=True))[:: 1 if order == "C" else -1]:
        if side > 1:
            if name in list(layout)[:-1]:
                raise InputError(f"the axes named {name!r} must be next to each other; reorder the array")
            layout[name] = layout.get(name, 1) * side
    return layout


def _coordinates(
    layout: dict[str, int], times: ArrayLike | None, echo_times: ArrayLike | None
) -> dict[str, Coordinate]:
    coordinates = {}
    for axis, what, given, unit in (("time", "times", times, "s"), ("echo", "echo times", echo_times, "ms")):
        if given is None:
            continue
        values, count = finite_array(f"the {what}", given).astype(float).ravel(), layout.get(axis, 1)
        if axis == "time" and len(values) == 1 < count:
            check_number("the time from frame to frame", values[0], 0, above=True)
            values = values * np.arange(count)
        if len(values) != count or count == 1:
            raise InputError(
                f"{len(values)} {what} were given, but the axis {axis!r} has {count} image(s); "
                "name that axis, and give one for each"
            )
        coordinates[axis] = Coordinate(tuple(values.tolist()), unit)
    return coordinates


def _spread(
    given: np.ndarray, what: str, names: list[str], shape: tuple[int, ...], inner: tuple[str, str]
) -> np.ndarray:
    """Match a mask's or a trajectory's axes to the data's, and view it as (*stacked, *inner, last)."""
    if what == "trajectory" and given.shape[-1:] not in ((2,), (3,)):
        raise InputError(
            f"the trajectory's last axis must hold ([plane,] row, col), but its shape is {given.shape}"
        )
    readings = _readings(given.shape[:-1], names, shape, inner)
    if not readings:
        advice = (
            "pass (rows, cols) or (cols,), with the frames first if each has its own"
            if what == "mask"
            else "store both in the same order, and check the names of the axes"
        )
        sizes = list(given.shape[:-1] if what == "mask" else given.shape)
        raise InputError(f"a {what} of shape {tuple(sizes)} does not fit k-space of {shape}; {advice}")
    if len(readings) > 1:
        meanings = " or ".join(",".join(names[axis] for axis in axes) for axes in readings)
        raise InputError(
            f"the {what}'s axes could be {meanings}; give it every axis of the k-space, with length 1 "
            "where it does not vary"
        )
    axes = readings[0]
    sides = [side if axis in axes else 1 for axis, side in enumerate(shape)]
    squeezed = given.reshape(*(shape[axis] for axis in axes), -1)
    aligned = squeezed.transpose(*np.argsort(axes), len(axes)).reshape(*sides, -1)
    shared = [name for name in ("coil", "readout", "partition", "complex") if name in names]
    view = arrange(aligned, [*names, "last"], (*shared, *inner, "last"))
    first = view[(slice(None),) * (view.ndim - len(shared) - 3) + (slice(1),) * len(shared)]
    if (view != first).any():
        raise InputError(f"the {what} differs along {' or '.join(shared)}, which cannot be; check the axes")
    outer = [side for name, side in zip(names, shape, strict=True) if name in STACKED]
    sizes = [shape[names.index(name)] if name in names else 1 for name in inner]
    first = first.reshape(*first.shape[: len(outer)], *first.shape[-3:])
    return np.broadcast_to(first, (*outer, *sizes, given.shape[-1]))


def _readings(
    sides: tuple[int, ...], names: list[str], shape: tuple[int, ...], inner: tuple[str, str]
) -> list[tuple[int, ...]]:
    """Every way in which the `sides` longer than 1 could be axes of the data."""
    long = tuple(side for side in sides if side > 1)
    within = tuple(names.index(name) for name in inner if name in names and shape[names.index(name)] > 1)
    stacked = [axis for axis, name in enumerate(names) if name in STACKED and shape[axis] > 1]
    on_grid = inner[0] == "row"

    def fitting(candidates: list[tuple[int, ...]]) -> list[tuple[int, ...]]:
        return [axes for axes in dict.fromkeys(candidates) if tuple(shape[axis] for axis in axes) == long]

    if len(sides) == len(shape) > 2:
        axes = tuple(axis for axis, side in enumerate(sides) if side > 1)
        if fitting([axes]) and (on_grid or set(within) <= set(axes)):
            return [axes]
    # A mask is (rows, cols) however the data are stored, and a trajectory is stored as they are.
    columns = tuple(axis for axis in within if names[axis] == "col")
    tails = [within, columns] if on_grid else [tuple(sorted(within))]
    if on_grid and len(sides) == 2 and sides[1] == 1:
        tails = [within[:1]]
    shared = fitting(tails)
    frames = [each for count in range(len(stacked)) for each in combinations(stacked, count + 1)]
    frames_first = [each + tail for each in frames for tail in tails]
    own = fitting(frames_first) or fitting([tuple(sorted(axes)) for axes in frames_first])
    if shared and (len(sides) == len(long) + 1 or all(names[axis] == "slice" for axis in stacked)):
        return shared
    repeated = fitting([(axis, *within) for axis, name in enumerate(names) if name == "coil" and on_grid])
    return shared + own or repeated


def _volume_reader(
    values: Callable[[int, slice], np.ndarray], sides: tuple[int, ...]
) -> Callable[[int], tuple[np.ndarray, np.ndarray]]:
    """Read 3-D k-space of (coils, readout, rows, cols) as planes along the readout, each with its mask."""
    n_coils, depth, rows, cols = sides
    step = max(1, BLOCK_BYTES // (8 * n_coils * depth * cols))

    def decouple(volume: int) -> tuple[Decoupled, np.ndarray]:
        sampled = np.zeros((rows, cols), bool)

        def block(index: int) -> np.ndarray:
            some = slice(index * step, (index + 1) * step)
            kspace = values(volume, some)
            sampled[some] = kspace.any(axis=(0, 1))
            return kspace[:, :, sampled[some]].swapaxes(1, 2)

        return Decoupled(block, -(-rows // step), depth), sampled

    decoupled = remembered(decouple)

    def read(index: int) -> tuple[np.ndarray, np.ndarray]:
        planes, sampled = decoupled(index // depth)
        kspace = np.zeros((n_coils, rows, cols), np.complex64)
        kspace[:, sampled] = planes.read(index % depth)
        return kspace, sampled

    return read
