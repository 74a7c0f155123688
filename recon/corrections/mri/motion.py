"""The correction of an object's rigid motion between shots. `simcam.mri.rigid_motion` defines its track."""

from dataclasses import replace
from typing import Any

import numpy as np

from scenes.errors import InputError
from simcam.mri.acquisition import MRIAcquisition
from simcam.mri.rigid_motion import in_object, shift_phase
from simcam.mri.shots import Repositioned, is_timed, readout_of

from ...model.mri.kspace import Kspace, turned
from ...model.mri.pose_effects import widths_of
from ...model.mri.terms import Terms
from ..correction import Correction


class Motion(Correction[Terms]):
    """Each shot's shift in pixels, and perhaps its turn in degrees. The coils are taken to move with it."""

    name = "motion"

    def checked(self, data: Terms, value: Any) -> np.ndarray:
        kspace = data.kspace
        images, shots, n = (
            kspace.scan.n_parts,
            int(readout_of(kspace.typical).shots.max()) + 1,
            len(kspace.grid),
        )
        expected = (
            f"pixels as ({shots} shots, {n}) or ({images} images, {shots} shots, {n}), "
            "with one more column for degrees"
        )
        shapes = [(*lead, shots, columns) for lead in ((), (images,)) for columns in (n, n + 1)]
        return self.array(value, expected, [*shapes])

    def apply(self, data: Terms, value: np.ndarray) -> Terms:
        kspace = data.kspace
        turns = bool(value[..., len(kspace.grid) :].any())

        def still(number: int, scan: MRIAcquisition) -> MRIAcquisition:
            track, shots = value[number] if value.ndim == 3 else value, readout_of(scan).shots.max() + 1
            if shots != len(track):
                raise InputError(
                    f"image {number} has {shots} shots, but the correction {self.name} has "
                    f"{len(track)}; reconstruct that image by itself"
                )
            return held_still(kspace, scan, track) if turns else _unshifted(kspace, scan, track)

        return data._replace(kspace=replace(kspace.then(still), shape=kspace.typical.shape))

    def describe(self, data: Terms, value: np.ndarray) -> str:
        shifts, turns = np.split(value, [len(data.kspace.grid)], axis=-1)
        angle = f" and turns of up to {np.abs(turns).max():.2g}°" if turns.any() else ""
        pixels = np.linalg.norm(shifts, axis=-1).max()
        return f"shifts of up to {pixels:.2g} pixels{angle} between shots were corrected"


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
