"""What the axes of a bare array mean."""

import re

import numpy as np

from scenes.errors import InputError, check_name

from .acquisition import MAX_COILS

# Axes that hold whole images. A cfl file has more of them than anyone would name by hand.
STACKED = ("slice", "time", "echo", *(f"axis{number}" for number in range(6, 16)))
ON_GRID = ("slice", "time", "echo", "coil", "readout", "row", "col", "complex")
ON_TRAJECTORY = ("slice", "time", "echo", "coil", "partition", "shot", "sample", "complex")


def as_complex(values: np.ndarray, paired: bool = False) -> np.ndarray:
    """Join real and imaginary parts, held as two fields or, if `paired`, along the last axis."""
    fields = tuple(name.lower() for name in values.dtype.names or ())
    if fields in (("real", "imag"), ("re", "im"), ("r", "i")):
        real, imaginary = (values[name] for name in values.dtype.names or ())
    elif paired:
        real, imaginary = values[..., 0], values[..., 1]
    else:
        return values
    joined = np.empty(real.shape, np.result_type(real, np.complex64))
    joined.real, joined.imag = real, imaginary
    return joined


def parse_axes(text: str, array: np.ndarray, *, cartesian: bool) -> list[str]:
    """Return a name for each axis. Axes of length 1 may go unnamed, and then count as slices."""
    names = [name for name in re.split(r"[\s,]+", text.lower()) if name]
    for name in names:
        check_name("axis", name, ON_GRID if cartesian else ON_TRAJECTORY)
        if name != "slice" and names.count(name) > 1:
            raise InputError(f"the axes name {name!r} twice; only 'slice' may repeat")
    if missing := [name for name in (("row", "col") if cartesian else ("sample",)) if name not in names]:
        raise InputError(f"the axes must name {' and '.join(map(repr, missing))}; add what is missing")
    if len(names) != array.ndim:
        if len(names) != sum(side > 1 for side in array.shape):
            raise InputError(f"{len(names)} axes are named but the array has shape {array.shape}; name each")
        names = _with_singletons(names, array.shape)
    if "complex" in names and (array.dtype.kind not in "iuf" or array.shape[names.index("complex")] != 2):
        raise InputError(
            f"'complex' must name an axis of 2 real numbers, but this is {array.dtype} {array.shape}"
        )
    return names


def usual_axes(array: np.ndarray, points: tuple[int, ...] | None, *, coils_first: bool) -> list[str]:
    """Name the axes where only one reading is sensible, or where they follow `from_kspace`.

    `points` is a trajectory's shape without its coordinates, or None on a grid.
    """
    sides = [side for side in array.shape if side > 1]
    real = array.dtype.kind in "iuf"
    tail = (
        ["complex"] if real and len(sides) > (2 if points is None else len(points)) and sides[-1] == 2 else []
    )
    sides = sides[: len(sides) - len(tail)]
    names = None
    if points is not None:
        along = ["shot", "sample"][-len(points) :]
        orders = [(sides, along), (sides[1:], ["coil", *along]), (sides[:-1], [*along, "coil"])]
        fitting = [order for rest, order in orders if rest == list(points)]
        names = fitting[0] if len(fitting) == 1 and len(points) <= 2 else None
    elif array.ndim == 2:
        return ["row", "col"]
    elif len(sides) == 2:
        names = ["row", "col"]
    elif len(sides) == 3 and coils_first and sides[0] < min(*sides[1:], MAX_COILS + 1):
        names = ["coil", "row", "col"]
    if names is None or (real and not tail and "coil" in names and sides[names.index("coil")] == 2):
        known = ON_GRID if points is None else ON_TRAJECTORY
        raise InputError(
            f"the axes of a {array.dtype} array of shape {array.shape} could be read in several ways; "
            f"name them in order with --axes, from: {', '.join(known)}"
        )
    return _with_singletons(names + tail, array.shape)


def _with_singletons(names: list[str], shape: tuple[int, ...]) -> list[str]:
    given = iter(names)
    return [next(given) if side > 1 else "slice" for side in shape]


def arrange(array: np.ndarray, names: list[str], order: tuple[str, ...]) -> np.ndarray:
    """View an array with its stacked axes first and then one axis for each of `order`, present or not."""
    absent = [name for name in order if name not in names]
    names, array = names + absent, array.reshape(array.shape + (1,) * len(absent))
    stacked = [axis for axis, name in enumerate(names) if name in STACKED]
    return array.transpose(stacked + [names.index(name) for name in order])
