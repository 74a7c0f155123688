"""Turning the forward and backward lines of an echo train against each other, and the ghost that is left."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from simcam.mri.acquisition import MRIAcquisition
from simcam.mri.fourier import to_image, to_kspace

SOFT = 0.02  # of the RMS edge; weaker ones count by their square, which smooths the search

Profile = Callable[[np.ndarray], np.ndarray]


def row_places(rows: int) -> np.ndarray:
    """Along the readout, in fields of view from the middle."""
    return (np.arange(rows) - rows // 2) / rows


def turned_lines(kspace: np.ndarray, directions: np.ndarray, radians: np.ndarray) -> np.ndarray:
    """(coils, rows, cols) k-space whose forward lines are turned back by ([coils,] rows) radians."""
    turns = np.exp(-1j * (radians[..., None] * directions).astype(np.float32))
    return to_kspace(to_image(kspace, [1]) * turns, [1])


def without_ghost(scan: MRIAcquisition, phase: Profile) -> MRIAcquisition:
    """`phase` gives the radians of the forward lines at some `row_places`."""
    train, calibration = scan.echo_train, scan.calibration
    assert train is not None
    if calibration is not None and train.calibration_directions is not None:
        radians = phase(row_places(calibration.shape[1]))
        calibration = turned_lines(calibration, train.calibration_directions, radians)
    kspace = turned_lines(scan.kspace(), train.directions, phase(row_places(scan.grid[0])))
    return replace(scan, samples=np.ascontiguousarray(kspace[:, scan.mask]), calibration=calibration)


def ghost_edges(kspace: np.ndarray, directions: np.ndarray) -> Profile | None:
    """The sum of the edges in each row, if its forward lines are turned back by so much. None if it is empty.

    A ghost repeats the edges, even where it hides in the object.
    """
    slopes = np.sin(np.pi * row_places(kspace.shape[2])).astype(np.float32)
    forwards, backwards = (to_image(kspace * (slopes * (directions == way))) for way in (1, -1))
    power = (np.abs(forwards) ** 2 + np.abs(backwards) ** 2).sum(axis=0, dtype=float)
    if not (scale := power.mean()):
        return None
    power = power / scale + SOFT**2
    product = 2 * (forwards * backwards.conj()).sum(axis=0, dtype=complex) / scale
    return lambda radians: np.sqrt(power + (product * np.exp(-2j * radians)[:, None]).real).sum(axis=1)
