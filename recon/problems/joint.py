"""Which of an acquisition's images are solved together, and the problems of any stretch of them."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

import simcam

from .problem import Problem

RELATED_AXES = ("time", "echo", "plane")  # of a scan, in order of preference; slices are too far apart
MOST_CHANNELS = 4  # more are solved as their principal components

COMPONENTS_AT_ONCE = 6


class Group(NamedTuple):
    """Related images.

    Attributes:
        parts: (frames, channels) their numbers among the acquisition's parts.
        builders: each makes the problem of the frames from start to stop, for some of the channels.
        mixing: if those are principal components, the matrix that turns them into the channels.
        nonnegative: whether the mixed images are known to be at least zero.
    """

    parts: np.ndarray
    builders: list[Callable[[int, int], Problem]]
    mixing: np.ndarray | None = None
    nonnegative: bool = False


def related_groups(whole: simcam.Acquisition) -> list[Group]:
    """Groups that hold every part between them, or none if the parts have nothing in common."""
    if whole.n_parts == 1:
        return []
    return _camera_groups(whole) if isinstance(whole, simcam.CameraAcquisition) else _scan_groups(whole)


def _scan_groups(whole: simcam.Acquisition) -> list[Group]:
    from .mri.build import mri_problem

    axis = next((name for name in RELATED_AXES if whole.axes.get(name, 1) > 1), None)
    if axis is None:
        return []

    def build(parts: np.ndarray, start: int, stop: int) -> Problem:
        scans = [whole.part(index) for index in parts[start:stop].tolist()]
        return mri_problem(*scans, own_maps=axis == "plane")  # type: ignore[arg-type]

    numbers = np.arange(whole.n_parts).reshape(list(whole.axes.values()))
    runs = np.moveaxis(numbers, list(whole.axes).index(axis), -1).reshape(-1, whole.axes[axis])
    return [Group(run[:, None], [partial(build, run)]) for run in runs]


def _camera_groups(whole: simcam.CameraAcquisition) -> list[Group]:
    from .spc.assembly import ORDER, assemble
    from .spc.build import PAIRS_SLIP, calibrate_channels, camera_problem, has_slipped
    from .spc.calibration import Calibrated
    from .spc.spectra import are_related, principal_components

    channels = calibrate_channels(whole)
    parts, window = np.arange(whole.n_parts).reshape(-1, len(channels)), whole.window or len(whole.patterns)
    slip = f"{PAIRS_SLIP}; {ORDER}" if has_slipped(whole) else None

    def build(
        source: simcam.CameraAcquisition | None, some: list[Calibrated], start: int, stop: int
    ) -> Problem:
        windows = [
            each.between(frame * window, (frame + 1) * window)
            for frame in range(start, stop)
            for each in some
        ]
        problem = assemble(source, windows, len(some))
        return replace(problem, misfit=problem.misfit or slip)

    if len(channels) > 1 and not are_related(channels):
        apart = [Group(parts[:, [i]], [partial(build, whole, [each])]) for i, each in enumerate(channels)]
        return apart if len(parts) > 1 else []
    if len(channels) <= MOST_CHANNELS:
        return [
            Group(
                parts,
                [
                    partial(build, whole, channels)
                    if len(parts) > 1
                    else lambda *_: camera_problem(whole, channels)
                ],
            )
        ]
    mixing, components = principal_components(channels)
    batches = [
        components[first : first + COMPONENTS_AT_ONCE]
        for first in range(0, len(components), COMPONENTS_AT_ONCE)
    ]
    return [Group(parts, [partial(build, None, batch) for batch in batches], mixing, whole.gain is not None)]
