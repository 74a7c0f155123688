"""Undoing a rigid track in the samples. `simcam.mri.rigid_motion` defines it."""

from dataclasses import replace

import numpy as np

from scenes.errors import InputError
from simcam.mri.acquisition import MRIAcquisition
from simcam.mri.rigid_motion import in_object, shift_phase
from simcam.mri.shots import Repositioned, is_timed, readout_of

from ...model.mri.kspace import Kspace, turned
from ...model.mri.terms import Terms
from .pose_effects import widths_of


def without_motion(terms: Terms, tracks: np.ndarray) -> Terms:
    """With one track for all the images, or one for each."""
    kspace = terms.kspace
    turns = bool(tracks[..., len(kspace.grid) :].any())

    def still(number: int, scan: MRIAcquisition) -> MRIAcquisition:
        track, shots = tracks[number] if tracks.ndim == 3 else tracks, readout_of(scan).shots.max() + 1
        if shots != len(track):
            raise InputError(
                f"image {number} has {shots} shots, but the correction motion has "
                f"{len(track)}; reconstruct that image by itself"
            )
        return held_still(kspace, scan, track) if turns else _unshifted(kspace, scan, track)

    return terms._replace(kspace=replace(kspace.then(still), shape=kspace.typical.shape))


def _unshifted(kspace: Kspace, scan: MRIAcquisition, track: np.ndarray) -> MRIAcquisition:
    shifts = track[readout_of(scan).shots, : len(scan.grid)]
    return turned(scan, -shift_phase(kspace.points(scan), shifts, scan.grid))


def held_still(kspace: Kspace, scan: MRIAcquisition, track: np.ndarray) -> Repositioned:
    """A turn takes samples off any grid. They keep their order, which is that of the centred scan."""
    seconds = kspace.seconds(scan) if is_timed(scan) else None
    scan = kspace.centred(_unshifted(kspace, scan, track))
    readout, points = readout_of(scan), kspace.points(scan) if scan.mask is None else scan.positions()
    degrees, widths = track[readout.shots, -1], widths_of(scan).tolist()
    points, steps = (in_object(each, degrees, widths) for each in (points, readout.steps))
    return Repositioned(
        samples=scan.samples,
        trajectory=points,
        image_shape=scan.grid,
        readout=readout._replace(points=points, steps=steps),
        seconds=seconds,
        dwell=None if seconds is None else scan.dwell,
        noise_scan=scan.noise_scan,
        calibration=scan.calibration,
        voxel_size=scan.voxel_size,
    )
