"""fastMRI's T2-weighted prostate scans, laid out as cai2r/fastMRI_prostate reads them.

k-space is (averages, slices, coils, readout, phase). The averages take odd and even lines in turn.
"""

from dataclasses import replace
from typing import Any

import h5py
import numpy as np

from scenes.errors import InputError, finite_array

from ...acquisition import Truth
from ...mri.acquisition import MRIAcquisition, Scan, check_slice_size
from ...mri.axes import as_complex
from ...mri.one_slice import one_slice
from ...mri.sampling import centre_crop
from ...mri.stack import as_scan
from ..hdf5 import child, read_dataset, reopener
from .fastmri_crop import crop_shift
from .header import Header
from .placement import strongest_step

MERGED = "the averages were merged in k-space, so any motion between them shows as ghosts"
FLIPPED = "fastMRI's own prostate images are upside down against this one; its target was turned to match"


def read_prostate(
    file: h5py.File, header: Header | None, paired: bool, settings: dict[str, Any], *, truth: bool
) -> Scan:
    """Return the scan in an open file. Its slices are read when they are needed."""
    if "coil_sens_maps" in file:
        raise InputError("fastMRI's echo-planar (EPI) diffusion scans are not supported; use its own tools")
    n_averages, n_slices, n_coils, rows, lines = child(file, "kspace").shape[:5]
    grid, shape, voxel = (rows, lines), (rows, lines), None
    if header:
        # The lines are stored without the zeros that make the pixels square.
        grid = rows, max(lines, header.sizes()[0][1])
        shape = min(rows, header.recon.matrix[0]), min(grid[1], header.recon.matrix[1])
        voxel = header.voxel((*grid, 1))
    check_slice_size(n_coils, (n_averages, *grid))
    reopen = reopener(file)

    def values(dataset: h5py.Dataset, index: Any) -> np.ndarray:
        return finite_array("k-space", as_complex(dataset[index], paired), allow_complex=True)

    def read(index: int) -> MRIAcquisition:
        with reopen() as again:
            averages = values(child(again, "kspace"), np.s_[:, index])
            counts = averages.any(axis=(1, 2)).sum(axis=0)
            kspace, columns = np.zeros((n_coils, *grid), np.complex64), np.zeros(grid[1], bool)
            centre_crop(kspace, (lines,))[...] = averages.sum(axis=0) / counts.clip(min=1)
            centre_crop(columns, (lines,))[...] = counts > 0 if counts.any() else True
            shift = crop_shift(grid, shape)
            scan = one_slice(kspace * shift, columns, None, shape=shape, voxel_size=voxel)
            if "calibration_data" not in again or counts.all():
                return scan
            centre = _centred(values(child(again, "calibration_data"), index))
            return replace(scan, calibration=centre * centre_crop(shift, centre.shape[1:]))

    reference, notes = None, [MERGED] * (n_averages > 1)
    if "reconstruction_rss" in file and child(file, "reconstruction_rss").shape == (n_slices, *shape):
        notes.append(FLIPPED)
        if truth:
            images = read_dataset(child(file, "reconstruction_rss"))[:, ::-1]
            reference = Truth(images[0] if n_slices == 1 else images)
    return as_scan(read, n_slices, settings=settings, truth=reference, notes=tuple(notes))


def _centred(calibration: np.ndarray) -> np.ndarray:
    """The measured lines of a (coils, readout, lines) calibration scan, about their strongest."""
    calibration = calibration[..., calibration.any(axis=(0, 1))]
    count = calibration.shape[2]
    peak = strongest_step(np.arange(count), np.square(np.abs(calibration)).sum(axis=0).max(axis=0, initial=0))
    half = count // 2 if peak is None else min(peak, count - peak)
    middle = count // 2 if peak is None else peak
    return calibration[..., middle - half : middle + half]
