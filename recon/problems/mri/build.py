"""One slice of k-space, or a series of them, as a problem with coil maps and noise found from the data."""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.fft import next_fast_len

from simcam.mri.acquisition import MRIAcquisition
from simcam.mri.imaging import coil_images
from simcam.mri.sampling import centre_crop
from simcam.operators import stacked
from simcam.runtime.threads import map_in_order

from ..problem import Problem, Rival
from .calibration import calibrate, calibrate_planes
from .coils import root_sum_of_squares, with_magnitude
from .faults import dead_coils, without_faults
from .frames import CartesianFrame, Frame, TrajectoryFrame
from .noise import estimate_noise, radii
from .placement import with_echo_centred
from .pooling import pool
from .region import MAX_SIDE, calibration_region, principal_coil

ROOMY = 1.5  # fields of view
OWN_REGION = 12  # a frame whose full centre is this wide calibrates better than an average of moving ones
CAUSES = (
    "check for motion, the axes and the centring of k-space, and the trajectory and its units if there is one"
)


def mri_problem(*acquisitions: MRIAcquisition, own_maps: bool = False) -> Problem:
    """Whiten and compress the coils, estimate their maps and the noise, and scale the samples.

    Several acquisitions are the frames of one slice, or with `own_maps` neighbouring planes.
    """
    scans, peak = _unit_scans(acquisitions)
    scans, notes, misfit = with_echo_centred(scans, pool(scans))
    dead = dead_coils(pool(scans))
    mended = [without_faults(scan, dead) for scan in scans]
    scans, notes = (
        [scan for scan, _ in mended],
        (*notes, *dict.fromkeys(note for _, own in mended for note in own)),
    )
    problem = _on_trajectory(scans, peak) if scans[0].mask is None else _on_grid(scans, peak, own_maps)
    return replace(problem, notes=notes + problem.notes, misfit=misfit)


def zero_filled(acquisition: MRIAcquisition) -> np.ndarray:
    """The root sum of squares of the zero-filled or gridded images, with the principal coil's phase."""
    (scan,), peak = _unit_scans([acquisition])
    images = coil_images(scan)
    principal = np.tensordot(principal_coil(scan.samples).conj(), images, 1)
    return with_magnitude(principal, root_sum_of_squares(images)) * np.float32(peak)


def _on_grid(scans: list[MRIAcquisition], peak: float, own_maps: bool) -> Problem:
    one, pooled = scans[len(scans) // 2], pool(scans)
    region = _region(one)
    noise = _estimated_noise(one, region)
    if own_maps:
        calibrations = calibrate_planes(scans, [_region(scan) for scan in scans], noise)
    else:
        if len(scans) > 1 and min(region.shape[1:]) < OWN_REGION:
            region = _region(pooled)
        calibrations = [calibrate(pooled, region, one.grid, noise)] * len(scans)
    frames = map_in_order(
        lambda index: CartesianFrame(calibrations[index], scans[index], pooled.mask), len(scans)
    )
    return _assemble(frames, one.shape, peak)


def _region(scan: MRIAcquisition) -> np.ndarray:
    if scan.calibration is None:
        return calibration_region(scan.samples, scan.mask)
    return centre_crop(scan.calibration, tuple(min(MAX_SIDE, side) for side in scan.calibration.shape[1:]))


def _on_trajectory(
    scans: list[MRIAcquisition], peak: float, extent: float | None = None, find: bool = True
) -> Problem:
    """`extent` is the width to solve, in fields of view. With `find`, gradient delays are looked for."""
    from .centre import EXTENTS, cartesian_centre, extent_and_noise
    from .delays import find_delays, readout_steps
    from .overhang import overhang

    nominal, shape, notes = pool(scans), scans[0].shape, []
    samples, points = nominal.samples, nominal.positions()
    steps = np.concatenate([readout_steps(scan.positions(), scan.shots) for scan in scans])
    # Each of the delay and the extent can be mistaken for the other, so they are fitted in turn.
    assumed = extent or 1.0
    for _ in range(2):
        delays = find_delays(nominal.samples, nominal.positions(), steps, assumed) if find else None
        if delays:
            samples, points = delays.apply(nominal.samples, nominal.positions(), steps)
        likely, most_noise = extent_and_noise(samples, points)
        if likely <= assumed:
            break
        assumed, samples, points = likely, nominal.samples, nominal.positions()
    if delays:
        samples, points = delays.apply(nominal.samples, nominal.positions(), steps)
        notes.append(delays.describe())
    # Too wide a grid costs only time, so once the object is seen to overhang it is given more room.
    width = extent or (1.0 if likely == 1 else max(likely, ROOMY))
    rows, cols = (side if width == 1 else next_fast_len(math.ceil(width * side)) for side in shape)
    zoom = np.divide((rows, cols), shape)
    if width > 1:
        notes.append(f"the object reaches past the field of view, so one {width:g} times as wide was solved")
    region = samples[:, None]
    if len(samples) > 1:
        region = cartesian_centre(samples, points * zoom, (rows, cols))
    # An interpolated centre has less noise than the samples, so it is no guide to that.
    calibration = calibrate(nominal, region, (rows, cols), min(most_noise, _estimated_noise(nominal, None)))
    if len(calibration.maps) > 1 and width < EXTENTS[-1]:  # off the grid, what seems to wrap really overhangs
        return _on_trajectory(scans, peak, ROOMY if width < ROOMY else EXTENTS[-1], find)
    ends = np.cumsum([0, *(scan.samples.shape[1] for scan in scans)])
    own = [slice(*pair) for pair in itertools.pairwise(ends)]
    frames = map_in_order(
        lambda index: TrajectoryFrame(
            calibration, samples[:, own[index]], points[own[index]] * zoom, zoom.prod()
        ),
        len(scans),
    )

    def rivals(residual: np.ndarray, suspect: bool) -> Iterator[Rival]:
        middle = len(frames) // 2
        own = _split(residual, frames)[middle]
        if width < EXTENTS[-1] and (needed := overhang(frames[middle], own)) > 1:
            wider = next((each for each in EXTENTS if each >= needed * width), EXTENTS[-1])
            yield Rival(partial(_on_trajectory, scans, peak, wider, find), safer=True)
        if suspect and delays:
            yield Rival(partial(_on_trajectory, scans, peak, extent, False))

    problem = _assemble(frames, shape, peak)
    return replace(problem, notes=(*notes, *problem.notes), rivals=rivals)


def _assemble(frames: Sequence[Frame], shape: tuple[int, int], peak: float) -> Problem:
    calibration, operator = frames[0].calibration, stacked([frame.operator for frame in frames])
    data = np.hstack([frame.data for frame in frames])
    start = operator.adjoint(data)
    by_frame = (len(frames), -1, *start.shape[1:])
    contrast = _contrast(np.sqrt(np.square(start).reshape(by_frame).sum(axis=1)))
    # Treated as noise, what the maps cannot express is not amplified.
    noise = (calibration.noise**2 + sum(frame.calibration.unexplained for frame in frames) / data.size) ** 0.5

    def each_frame(image: Callable[[int, np.ndarray], np.ndarray], planes: np.ndarray) -> np.ndarray:
        scaled = planes.reshape(by_frame) * np.float32(contrast)
        images = np.array(map_in_order(lambda i: centre_crop(image(i, scaled[i]), shape), len(frames)))
        return (images if len(frames) > 1 else images[0]) * np.float32(peak)

    def restore(planes: np.ndarray, residual: np.ndarray) -> np.ndarray:
        residuals = _split(residual * np.float32(contrast / (operator.norm or 1) ** 2), frames)
        return each_frame(lambda index, own: frames[index].restored_image(own, residuals[index]), planes)

    return Problem(
        operator=operator,
        data=data / np.float32(contrast),
        start=start / np.float32(contrast),
        finish=partial(each_frame, lambda index, own: frames[index].image(own)),
        restore=restore,
        noise=noise * frames[0].weight / (contrast * (operator.norm or 1)),
        coverage=float(np.mean([frame.coverage for frame in frames])),
        focus=min(1.0, (operator.norm or 1) ** -2),
        frames=len(frames),
        notes=calibration.notes + frames[0].notes,
        causes=CAUSES,
    )


def _split(data: np.ndarray, frames: Sequence[Frame]) -> list[np.ndarray]:
    return np.split(data, np.cumsum([frame.data.shape[1] for frame in frames[:-1]], dtype=int), axis=1)


def _estimated_noise(scan: MRIAcquisition, region: np.ndarray | None) -> float:
    if scan.noise_scan is not None:
        return 0.0
    return estimate_noise(scan.samples, radii(scan), region)


def _unit_scans(acquisitions: Sequence[MRIAcquisition]) -> tuple[list[MRIAcquisition], float]:
    """Divide by the largest sample, so that no square overflows or vanishes in single precision."""
    peak = max(float(np.abs(scan.samples).max()) for scan in acquisitions) or 1.0

    def scaled(scan: MRIAcquisition) -> MRIAcquisition:
        fields = {
            name: (values / peak).astype(np.complex64, copy=False)
            for name in ("samples", "noise_scan", "calibration")
            if (values := getattr(scan, name)) is not None
        }
        return replace(scan, **fields)._without_oversampling()

    return [scaled(scan) for scan in acquisitions], peak


def _contrast(magnitude: np.ndarray) -> float:
    """Half the object's typical brightness. Weighting by brightness discounts any empty field of view."""
    total = float(magnitude.sum(dtype=float))
    return 0.5 * float(np.square(magnitude).sum(dtype=float)) / total if total else 1.0
