"""MRI acquisitions from a lab's own arrays."""

from dataclasses import replace
from typing import Any, overload

import numpy as np
from numpy.typing import ArrayLike

from scenes.errors import InputError, finite_array, number_array
from scenes.scene import Size

from ..runtime.threads import map_in_order
from .acquisition import MRIAcquisition
from .axes import parse_axes
from .named_arrays import scan_from_array
from .one_slice import one_slice
from .reference_scan import with_reference_array
from .stack import MRIStack

NO_PAUSE = (
    "the echo-planar lines were taken to follow each other with no pause, from the first column to the last; "
    "give line_time if they do not and you correct off_resonance"
)


@overload
def from_kspace(
    kspace: ArrayLike, mask: ArrayLike | None = None, *, axes: None = None, **options: Any
) -> MRIAcquisition: ...
@overload
def from_kspace(
    kspace: ArrayLike, mask: ArrayLike | None = None, *, axes: str, **options: Any
) -> MRIAcquisition | MRIStack: ...
def from_kspace(  # type: ignore[misc]
    kspace: ArrayLike,
    mask: ArrayLike | None = None,
    *,
    axes: str | None = None,
    trajectory: ArrayLike | None = None,
    shape: Size | tuple[int, int, int] | None = None,
    noise_scan: ArrayLike | None = None,
    calibration: ArrayLike | None = None,
    voxel_size: tuple[float, ...] | None = None,
    times: ArrayLike | None = None,
    echo_times: ArrayLike | None = None,
    shots: ArrayLike | None = None,
    reversed_lines: ArrayLike | None = None,
    dwell: float | None = None,
    units: str = "arbitrary",
    truth: ArrayLike | None = None,
    line_time: float | None = None,
) -> MRIAcquisition | MRIStack:
    """Make an acquisition from centred k-space, or from samples along a trajectory.

    Args:
        kspace: one slice as (rows, cols) or (coils, rows, cols); with a trajectory, (n,) or (coils, n).
            With `axes`, any number of slices, times and echoes.
        mask: the sampled points, as (rows, cols) or as (cols,) for whole columns; values outside it are
            dropped. A series may have one for each frame, as (frames, rows, cols) or (frames, cols).
            Without it, points that are exactly zero in every coil count as not sampled, unless they lie
            among whole measured lines.
        axes: the names of the axes of `kspace` in order, such as "time,coil,row,col". The names are time,
            echo, slice, coil, row, col, complex, and readout for a 3-D scan. With a trajectory, shot and
            sample take the place of row and col, and partition is the fully sampled axis of a stack of
            stars.
        trajectory: (n, 2) positions as (row, col), or (n, 3) as (plane, row, col), in cycles per field of
            view. Here and in `kspace`, n may be (shots, samples). A series may have one for each frame.
        shape: the image's size. A trajectory needs it; on a grid, a smaller one removes oversampling,
            and a larger one restores the zeros of partial Fourier data.
        noise_scan: (coils, count), taken with no excitation; without it the noise is estimated.
        calibration: the fully sampled centre of k-space from a separate reference scan of the same field of
            view, at any gain, phase and contrast. It gives the coil maps and nothing else. Its axes are
            those of `kspace`, with or without time and echo, and with rows and columns in place of shots.
        voxel_size: millimetres as (slice, row, col).
        times: seconds, either for each frame or as the one step from frame to frame.
        echo_times: milliseconds for each echo.
        shots: on a grid, the number of the shot in which each column was measured, as (cols,). Without it,
            each column is a shot.
        reversed_lines: for echo-planar data, (cols,) True for each column that was read backwards. Store
            those columns running forwards, like the rest.
        dwell: seconds from one sample of a readout to the next.
        units: those of the samples, for the record.
        truth: the true image, in any units, for scoring.
        line_time: for echo-planar data, seconds from one line of a shot to its next, or minus that if the
            columns were read from the last to the first. By default the lines follow with no pause.
    """
    if mask is not None and trajectory is not None:
        raise InputError("k-space takes a mask or a trajectory, not both; leave one out")
    array = number_array("k-space", kspace, allow_complex=True)
    points = None if trajectory is None else finite_array("the trajectory", trajectory)
    options: dict[str, Any] = {
        "shape": shape,
        "noise_scan": noise_scan,
        "voxel_size": voxel_size,
        "shots": shots,
        "reversed_lines": reversed_lines,
        "dwell": dwell,
        "line_time": line_time,
        "units": units,
    }
    if axes is None:
        if times is not None or echo_times is not None:
            raise InputError('times and echo_times describe a series; name its axes, as axes="time,row,col"')
        scan: MRIAcquisition | MRIStack = one_slice(array, mask, points, **options)
    else:
        masks = None if mask is None else finite_array("the mask", mask, allow_complex=True)
        names = parse_axes(axes, array, cartesian=trajectory is None)
        scan = _read_now(
            array, names, mask=masks, trajectory=points, times=times, echo_times=echo_times, **options
        )
    if reversed_lines is not None and dwell and line_time is None:
        scan = replace(scan, notes=(*scan.notes, NO_PAUSE))
    scan = scan._with_truth(truth)
    if calibration is None:
        return scan
    return with_reference_array(scan, number_array("the calibration scan", calibration, allow_complex=True))


def _read_now(array: np.ndarray, names: list[str], **options: Any) -> MRIAcquisition | MRIStack:
    """The caller may go on to change the array."""
    try:
        scan = scan_from_array(lambda: array, names, **options)
        if isinstance(scan, MRIStack):
            return replace(scan, read=map_in_order(scan.part, scan.n_parts).__getitem__)
        return scan
    except InputError:
        # Each image is checked as it is read, but a NaN's index should be that in the caller's array.
        finite_array("k-space", array, allow_complex=True)
        raise
