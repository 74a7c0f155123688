"""One slice of k-space, or a series of them, as a problem with coil maps and noise found from the data."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from simcam.mri.acquisition import MRIAcquisition
from simcam.mri.imaging import coil_images
from simcam.mri.sampling import centre_crop
from simcam.runtime.threads import map_in_order

from ..problem import Problem
from .assembly import assemble
from .calibration import calibrate, calibrate_planes
from .coils import root_sum_of_squares, with_magnitude
from .faults import dead_coils, without_faults
from .frames import CartesianFrame
from .noise import estimate_noise
from .placement import with_echo_centred
from .pooling import pool
from .region import MAX_SIDE, calibration_region, principal_coil

OWN_REGION = 12  # a frame whose full centre is this wide calibrates better than an average of moving ones


def mri_problem(*acquisitions: MRIAcquisition, own_maps: bool = False) -> Problem:
    """Whiten and compress the coils, estimate their maps and the noise, and scale the samples.

    Several acquisitions are the frames of one slice, or with `own_maps` neighbouring planes.
    """
    scans, peak = _unit_scans(acquisitions)
    scans, notes, misfit = with_echo_centred(scans, pool(scans))
    dead = dead_coils(pool(scans))
    mended = [without_faults(scan, dead) for scan in scans]
    scans = [scan for scan, _ in mended]
    notes += tuple(dict.fromkeys(note for _, own in mended for note in own))
    if scans[0].mask is None:
        from .trajectory import trajectory_problem

        return trajectory_problem(scans, peak, notes)
    problem = _on_grid(scans, peak, own_maps)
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
    noise = estimate_noise(one, region)
    if own_maps:
        calibrations = calibrate_planes(scans, [_region(scan) for scan in scans], noise)
    else:
        if len(scans) > 1 and min(region.shape[1:]) < OWN_REGION:
            region = _region(pooled)
        calibrations = [calibrate(pooled, region, one.grid, noise)] * len(scans)
    frames = map_in_order(
        lambda index: CartesianFrame(calibrations[index], scans[index], pooled.mask), len(scans)
    )
    return assemble(frames, one.shape, peak)


def _region(scan: MRIAcquisition) -> np.ndarray:
    if scan.calibration is None:
        return calibration_region(scan.samples, scan.mask)
    return centre_crop(scan.calibration, tuple(min(MAX_SIDE, side) for side in scan.calibration.shape[1:]))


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
