"""A separate scan of the centre of k-space, from which the coil maps are found."""

from dataclasses import replace
from typing import Any, Literal, TypeVar

import numpy as np

from scenes.errors import InputError, finite_array

from .acquisition import MRIAcquisition, Scan
from .axes import as_complex, parse_axes
from .named_arrays import scan_from_array
from .one_slice import measured_points
from .sampling import centre_crop

SMALLEST_REGION = 6  # samples along each axis, of a centre that shows the coil maps by itself
WHAT = "the calibration scan"

AnyScan = TypeVar("AnyScan", bound=Scan)


def with_reference_array(
    scan: AnyScan, array: np.ndarray, names: list[str] | None = None, order: Literal["C", "F"] = "C"
) -> AnyScan:
    """Without the `names` of its axes, the array is taken to be laid out as the scan's was."""
    array = finite_array(WHAT, as_complex(array), allow_complex=True)
    if len(scan.shape) == 3:
        coil = names.index("coil") if names else (-1 if _layout(scan)[-1] == "coil" else 0)
        block = np.moveaxis(array, coil, 0).squeeze()
        return scan._map(lambda _, image: _with_centre(image, block, np.asarray(block.any(axis=0))))
    names = names or _names_like(scan, array)
    depth = scan.axes.get("plane", 1)
    if "readout" in names and array.shape[axis := names.index("readout")] < depth:
        before = depth // 2 - array.shape[axis] // 2  # so that it gives as many planes
        margins = np.zeros((array.ndim, 2), int)
        margins[axis] = before, depth - array.shape[axis] - before
        array = np.pad(array, margins)
    if not array.any():
        raise InputError(f"{WHAT} holds only zeros; pass the measured centre of k-space")
    return with_reference(scan, scan_from_array(array.copy().view, names, order=order, what=WHAT))


def with_reference(scan: AnyScan, reference: Scan) -> AnyScan:
    """Each image gets the reference of its own slice. One reference serves all times and echoes."""
    axes, own = scan.axes, reference.axes
    needed = {name: size for name, size in axes.items() if name in own or name not in ("time", "echo")}
    if needed != own:
        raise InputError(
            f"{WHAT} has the images {own or 'of one slice'}, but the scan has {axes or 'one'}; "
            "pass one for each slice"
        )
    if reference.part(0).mask is None:
        raise InputError(f"{WHAT} must lie on a grid; pass the centre of Cartesian k-space")

    def attached(index: int, image: MRIAcquisition) -> MRIAcquisition:
        place = dict(zip(axes, np.unravel_index(index, [*axes.values()] or 1), strict=False))
        at = np.ravel_multi_index([place[name] for name in own], [*own.values()]) if own else 0
        kspace = reference.part(int(at)).kspace()
        return _with_centre(image, kspace, measured_points(kspace))

    attached(0, scan.part(0))  # a stack is read later, but a misfit should be refused now
    return scan._map(attached)


def full_centre(kspace: np.ndarray, sampled: np.ndarray) -> np.ndarray | None:
    """The centred block of (coils, *grid) k-space that is wholly sampled, if there is one."""
    sides = [1] * sampled.ndim
    for axis in reversed(range(sampled.ndim)):
        sides[axis] = sampled.shape[axis]
        across = tuple(other for other in range(sampled.ndim) if other != axis)
        sides[axis] = centred_run(centre_crop(sampled, tuple(sides)).all(axis=across))
    return centre_crop(kspace, tuple(sides)).copy() if all(sides) else None


def centred_run(sampled: Any) -> int:
    """The width of the widest centred block that is all true."""
    side = len(sampled)
    return next((width for width in range(side) if not centre_crop(sampled, (width + 1,)).all()), side)


def _with_centre(image: MRIAcquisition, kspace: np.ndarray, sampled: np.ndarray) -> MRIAcquisition:
    if kspace.shape[: -len(image.grid)] != (image.n_coils,):
        raise InputError(
            f"{WHAT} reads as (coils, ...) of {kspace.shape}, but the scan has {image.n_coils} coils and "
            f"{len(image.grid)} dimensions; store its axes in the same order as those of k-space"
        )
    centre = full_centre(kspace, sampled)
    if centre is None or (centre.shape[1:] < np.minimum(SMALLEST_REGION, image.grid)).any():
        raise InputError(
            f"{WHAT} needs a fully sampled centre of at least {SMALLEST_REGION} samples each way, but has "
            f"{'none' if centre is None else '×'.join(map(str, centre.shape[1:]))}; check that it is centred"
        )
    # An echo-planar scan's own reference may have had lines that ran backwards.
    train = image.echo_train and replace(image.echo_train, calibration_directions=None)
    return replace(image, calibration=centre.astype(np.result_type(centre, np.complex64)), echo_train=train)


def _layout(scan: Scan) -> list[str]:
    """The axes of the scan's own array, with a grid in place of any shots."""
    usual = [name for name in scan.axes if name != "plane"]
    usual += ["coil"] * (scan.part(0).n_coils > 1) + ["readout"] * ("plane" in scan.axes)
    stated = scan.settings.get("axes", ",".join([*usual, "row", "col"])).split(",")
    grid = {"shot": [], "sample": ["row", "col"], "partition": ["readout"]}
    return [each for name in stated for each in grid.get(name, [name])]


def _names_like(scan: Scan, array: np.ndarray) -> list[str]:
    names = [name for name in _layout(scan) if name != "complex" or array.dtype.kind != "c"]
    shared = [name for name in names if name not in ("time", "echo")]
    for each in names, shared:
        if len(each) == array.squeeze().ndim:
            return parse_axes(",".join(each), array, cartesian=True)
    raise InputError(f"{WHAT} must have the axes {','.join(shared)}, but its shape is {array.shape}")
