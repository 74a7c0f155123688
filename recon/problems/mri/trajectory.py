"""Samples off the grid as a problem: their delays, the width to solve, and the rivals to both."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.fft import next_fast_len

from simcam.mri.acquisition import MRIAcquisition
from simcam.runtime.threads import map_in_order

from ..problem import Problem, Rival
from .assembly import assemble, split
from .calibration import calibrate
from .centre import EXTENTS, cartesian_centre, extent_and_noise
from .delays import Delays, find_delays, readout_steps
from .frames import TrajectoryFrame
from .noise import estimate_noise
from .overhang import overhang
from .pooling import pool

DENSE_CENTRE = 12  # samples across the centre that the wider grid must still determine
ROOMY = 1.5  # fields of view; too wide a grid costs only time, so an object that overhangs gets at least this


def trajectory_problem(
    scans: list[MRIAcquisition],
    peak: float,
    notes: tuple[str, ...],
    width: float | None = None,
    find: bool = True,
) -> Problem:
    """`width` is that of the grid, in fields of view. With `find`, gradient delays are looked for."""
    nominal, shape, again = pool(scans), scans[0].shape, partial(trajectory_problem, scans, peak, notes)
    steps = np.concatenate([readout_steps(scan.positions(), scan.shots) for scan in scans])
    # Each of the delay and the extent can be mistaken for the other, so they are fitted in turn.
    assumed = width or 1.0
    for _ in range(2):
        samples, points = nominal.samples, nominal.positions()
        delays: Delays | None = find_delays(samples, points, steps, assumed) if find else None
        if delays:
            samples, points = delays.apply(samples, points, steps)
        likely, most_noise = extent_and_noise(samples, points)
        if likely <= assumed:
            break
        assumed = likely
    solved = width or (1.0 if likely == 1 else max(likely, ROOMY))
    rows, cols = (side if solved == 1 else next_fast_len(math.ceil(solved * side)) for side in shape)
    zoom = np.divide((rows, cols), shape)
    points = points * zoom

    region = cartesian_centre(samples, points, (rows, cols)) if len(samples) > 1 else samples[:, None]
    # An interpolated centre has less noise than the samples, so it is no guide to that.
    calibration = calibrate(nominal, region, (rows, cols), min(most_noise, estimate_noise(nominal)))
    # Off the grid, what seems to wrap really overhangs, unless the centre is too sparse to give good maps.
    if len(calibration.maps) > 1 and solved < EXTENTS[-1]:
        roomier = ROOMY if solved < ROOMY else EXTENTS[-1]
        if (
            min(cartesian_centre(samples[:1], points * roomier / solved, (rows, cols)).shape[1:])
            >= DENSE_CENTRE
        ):
            return again(roomier, find)
    ends = np.cumsum([0, *(scan.samples.shape[1] for scan in scans)])
    own = [slice(*pair) for pair in itertools.pairwise(ends)]
    frames = map_in_order(
        lambda i: TrajectoryFrame(calibration, samples[:, own[i]], points[own[i]], zoom.prod()), len(scans)
    )

    def rivals(residual: np.ndarray, suspect: bool) -> Iterator[Rival]:
        middle = len(frames) // 2
        if solved < EXTENTS[-1] and (needed := overhang(frames[middle], split(residual, frames)[middle])) > 1:
            wider = next((each for each in EXTENTS if each >= needed * solved), EXTENTS[-1])
            yield Rival(partial(again, wider, find), safer=True)
        if suspect and delays:
            yield Rival(partial(again, width, False))

    if delays:
        notes += (delays.describe(),)
    if solved > 1:
        notes += (f"the object reaches past the field of view, so one {solved:g} times as wide was solved",)
    problem = assemble(frames, shape, peak)
    return replace(problem, notes=notes + problem.notes, rivals=rivals)
