"""One slice from arrays, and which of its points were measured."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from scenes.errors import InputError, check_number, finite_array
from scenes.scene import Size, as_grid

from .acquisition import MRIAcquisition, check_slice_size
from .echo import NEAR, centred, find_echo
from .echo_train import EchoTrain

CHANCE_ZEROS = 0.02  # the largest share of a set of lines that may be zero and still count as measured


def one_slice(
    kspace: ArrayLike,
    mask: ArrayLike | None,
    trajectory: ArrayLike | None,
    *,
    shape: Size | tuple[int, ...] | None = None,
    noise_scan: ArrayLike | None = None,
    voxel_size: tuple[float, ...] | None = None,
    shots: ArrayLike | None = None,
    reversed_lines: ArrayLike | None = None,
    dwell: float | None = None,
    line_time: float | None = None,
    units: str = "arbitrary",
    in_shots: bool = True,
) -> MRIAcquisition:
    """`from_kspace` for one image. With `in_shots`, a trajectory's last axis of points is one readout."""
    values = finite_array("k-space", kspace, allow_complex=True)
    sampled = points = count = None
    if trajectory is None:
        samples, sampled = _on_grid(values, mask)
    else:
        given = finite_array("the trajectory", trajectory)
        samples, points = _on_trajectory(values, given)
        count = len(points) // given.shape[-2] if in_shots and given.ndim > 2 else None
    if noise_scan is not None:
        noise_scan = np.atleast_2d(finite_array("the noise scan", noise_scan, allow_complex=True)).copy()
    size = None if shape is None else as_grid(shape, 2 if points is None else points.shape[1])
    is_short = sampled is not None and size is not None and np.greater(size, sampled.shape).any()
    scan = MRIAcquisition(
        samples=samples.astype(np.result_type(values, np.complex64), order="C"),
        mask=sampled,
        trajectory=points,
        shots=count,
        line_shots=None if shots is None else finite_array("shots", shots).copy(),
        dwell=dwell,
        image_shape=None if is_short else size,
        noise_scan=noise_scan,
        voxel_size=None if voxel_size is None else tuple(voxel_size),
        units=units,
        settings={} if sampled is None else {"mask": "non-zero points" if mask is None else "given"},
    )
    if reversed_lines is not None:
        scan = replace(scan, echo_train=_echo_train(reversed_lines, scan, line_time))
    elif line_time is not None:
        raise InputError("line_time is for echo-planar data; give reversed_lines too, or leave it out")
    return _with_its_zeros(scan, size) if size and is_short else scan


def _echo_train(reversed_lines: ArrayLike, scan: MRIAcquisition, line_time: float | None) -> EchoTrain:
    """Each shot turns back after every line, so the direction changes once in each `line_time`."""
    marks, cols = finite_array("reversed_lines", reversed_lines), scan.grid[-1]
    if marks.shape != (cols,) or not np.isin(marks, (0, 1)).all():
        raise InputError(f"reversed_lines must be True or False for each of the {cols} columns")
    train = EchoTrain(np.where(marks, -1, 1).astype(np.int8))
    if scan.mask is None or not scan.dwell:
        if line_time is not None:
            raise InputError("line_time needs k-space on a grid, and its dwell; give that too")
        return train
    least = int(scan.mask.any(axis=1).sum()) * scan.dwell
    if line_time is not None:
        check_number("line_time", line_time, -1, 1)
        if abs(line_time) < 0.99 * least:
            raise InputError(f"a line's samples last {least:.3g} s, so line_time cannot be {line_time:g} s")
    sampled = np.flatnonzero(scan.mask.any(axis=0))
    turns = sampled[1:][np.diff(train.directions[sampled]) != 0]
    if turns.size < 2:
        return train
    return replace(
        train, times=(np.arange(cols) - cols // 2) / np.median(np.diff(turns)) * (line_time or least)
    )


def _with_its_zeros(scan: MRIAcquisition, size: tuple[int, ...]) -> MRIAcquisition:
    """An image larger than its k-space is partial Fourier, if the echo lies where that would put it."""
    echo, grid = find_echo(scan), (max(size[0], scan.grid[0]), max(size[1], scan.grid[1]))
    shift = echo[0] * (grid[0] > scan.grid[0]), echo[1] * (grid[1] > scan.grid[1])
    if (np.abs(np.subtract(grid, scan.grid) / 2 - np.abs(shift)) > NEAR).any() or not any(shift):
        return replace(scan, image_shape=size)  # which refuses it
    return replace(centred(scan, shift, grid), image_shape=size)


def _on_grid(values: np.ndarray, mask: ArrayLike | None) -> tuple[np.ndarray, np.ndarray]:
    if values.ndim not in (2, 3):
        raise InputError(
            f"k-space must have shape (rows, cols) or (coils, rows, cols), not {values.shape}; "
            'name the axes of a series, as axes="time,coil,row,col"'
        )
    values = values.reshape(-1, *values.shape[-2:])
    check_slice_size(len(values), values.shape[1:])
    sampled = measured_points(values) if mask is None else as_mask(mask, values.shape[1:])
    if not sampled.any():
        raise InputError("no point of k-space is sampled; pass a mask that marks the measured points")
    return values[:, sampled], sampled


def _on_trajectory(values: np.ndarray, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    if points.shape[-1:] not in ((2,), (3,)) or points.shape[:-1] not in (values.shape, values.shape[1:]):
        raise InputError(
            f"a trajectory of shape {points.shape} does not fit samples of {values.shape}; "
            "pass (n, 2) or (n, 3) for samples of (coils, n)"
        )
    points = points.reshape(-1, points.shape[-1])
    return values.reshape(-1, len(points)), points.astype(float)


def measured_points(kspace: np.ndarray) -> np.ndarray:
    """Find the mask of zero-filled (coils, rows, cols) k-space.

    Integer data hold exact zeros. Where the non-zero points nearly fill whole lines, so do the samples.
    """
    nonzero = np.asarray((kspace != 0).any(axis=0))
    lines = np.outer(nonzero.any(axis=1), nonzero.any(axis=0))
    return lines if nonzero.sum() >= (1 - CHANCE_ZEROS) * lines.sum() else nonzero


def as_mask(mask: ArrayLike, shape: tuple[int, ...]) -> np.ndarray:
    """Return a boolean mask of `shape` from zeros and ones, given for each point or for whole lines."""
    values = finite_array("the mask", mask, allow_complex=True)
    if not ((values == 0) | (values == 1)).all():
        raise InputError("the mask must hold only 0 and 1; pass mask != 0 if that is what you mean")
    if values.ndim == 3 and (values == values[0]).all():
        values = values[0]
    if values.shape not in (shape, shape[1:], (1, shape[1]), (shape[0], 1)):
        raise InputError(
            f"a mask of shape {values.shape} does not fit k-space of {shape}; "
            "pass (rows, cols), with the coil axis of k-space first"
        )
    return np.broadcast_to(values != 0, shape).copy()
