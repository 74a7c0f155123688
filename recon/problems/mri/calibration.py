"""Virtual coils, their maps and their noise, from the centre of k-space."""

from typing import NamedTuple

import numpy as np

from simcam.mri.acquisition import MRIAcquisition
from simcam.operators import squared_norm
from simcam.runtime.threads import map_in_order

from .coils import VirtualCoils, virtual_coils
from .espirit import SMALLEST_REGION, can_calibrate, espirit_maps
from .noise import unexplained_energy

MOST_SEPARATE_COILS = 8


class Calibration(NamedTuple):
    """What the frames of one slice share.

    Attributes:
        maps: (sets, virtual coils, rows, cols).
        noise: the RMS noise of one sample.
        measured: whether that comes from a noise scan. An estimate counts fine detail too.
        unexplained: the energy, in each frame, of the signal that the maps cannot express.
    """

    coils: VirtualCoils
    maps: np.ndarray
    noise: float
    measured: bool
    unexplained: float
    notes: tuple[str, ...]


def calibrate(
    scan: MRIAcquisition,
    region: np.ndarray,
    grid: tuple[int, int],
    noise: float,
    coils: VirtualCoils | None = None,
) -> Calibration:
    """`region` is the scan's fully sampled centre, and `noise` an estimate for use without a noise scan."""
    calibrated = can_calibrate(region, grid)
    coils = coils or _coils(scan, region, calibrated)
    count, notes, unexplained = len(coils.mix), [], 0.0
    if scan.noise_scan is not None:
        noise = (squared_norm(coils.apply(scan.noise_scan)) / count / scan.noise_scan.shape[1]) ** 0.5

    if calibrated and count > 1:
        region = coils.apply(region)
        maps = espirit_maps(region, grid, coils.principal, noise)
        unexplained = unexplained_energy(region, maps, noise)
        if len(maps) > 1:
            notes.append(
                f"the object wraps, fills the field of view or moved, so {len(maps)} sets of maps were used"
            )
    else:
        maps = np.eye(count, dtype=np.complex64)[..., None, None] * np.ones(grid, np.float32)
        if count > 1:
            notes.append(
                f"coil maps need a fully sampled centre of {SMALLEST_REGION}×{SMALLEST_REGION} but it is "
                f"{region.shape[1]}×{region.shape[2]}, so each coil was solved alone, which cannot unfold "
                "regular undersampling"
            )
    return Calibration(coils, maps, noise, scan.noise_scan is not None, unexplained, tuple(notes))


def calibrate_planes(
    scans: list[MRIAcquisition], regions: list[np.ndarray], noise: float
) -> list[Calibration]:
    """Neighbouring planes share their virtual coils. Each has its own maps, and all as many sets of them."""
    first, grid = scans[0], scans[0].grid
    signal = np.hstack([region.reshape(len(region), -1) for region in regions])
    coils = _coils(first, signal, all(can_calibrate(region, grid) for region in regions))
    planes = map_in_order(lambda i: calibrate(scans[i], regions[i], grid, noise, coils), len(scans))
    sets = max(len(plane.maps) for plane in planes)
    return [
        plane._replace(maps=np.pad(plane.maps, [(0, sets - len(plane.maps)), *[(0, 0)] * 3]))
        for plane in planes
    ]


def _coils(scan: MRIAcquisition, region: np.ndarray, calibrated: bool) -> VirtualCoils:
    if calibrated:
        return virtual_coils(region, scan.noise_scan)
    return virtual_coils(scan.samples, scan.noise_scan, MOST_SEPARATE_COILS)
