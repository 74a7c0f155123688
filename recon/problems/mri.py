"""Cartesian k-space as a problem with coil maps found from the data."""

import numpy as np

from simcam.mri.acquisition import MRIAcquisition
from simcam.mri.fourier import CartesianOperator, to_image
from simcam.operators import to_complex

from ..mri.calibration import calibration_region, principal_coil
from ..mri.espirit import espirit_maps
from ..mri.noise import noise_level, unexplained_energy
from .problem import Problem


def mri_problem(acquisition: MRIAcquisition) -> Problem:
    """Estimate coil maps and noise, and scale the samples."""
    samples, peak = _unit_samples(acquisition)
    region = calibration_region(samples, acquisition.mask)
    if acquisition.n_coils == 1:
        maps = np.ones((1, *acquisition.shape), np.complex64)
    else:
        maps = espirit_maps(region, acquisition.shape)
    operator = CartesianOperator(maps, acquisition.mask)
    start = operator.adjoint(samples)
    contrast = _contrast(np.hypot(*start))
    inside = maps.any(axis=0) * np.float32(contrast * peak)
    noise_scan = None if acquisition.noise_scan is None else acquisition.noise_scan / peak
    noise = noise_level(samples, acquisition.mask, region, noise_scan)
    misfit = (unexplained_energy(region, maps) / samples.size) ** 0.5
    return Problem(
        operator=operator,
        data=samples / contrast,
        start=start / contrast,
        finish=lambda planes: to_complex(planes) * inside,
        noise=float(np.hypot(noise, misfit)) / contrast,
        coverage=1 / acquisition.acceleration,
        focus=1.0,
    )


def zero_filled(acquisition: MRIAcquisition) -> np.ndarray:
    """The root sum of squares of the coils' zero-filled images, with the phase of the principal coil."""
    images = to_image(acquisition.kspace())
    principal = np.tensordot(principal_coil(_unit_samples(acquisition)[0]).conj(), images, 1)
    magnitude = np.hypot.reduce(np.abs(images), axis=0)
    return (magnitude * np.exp(1j * np.angle(principal))).astype(np.complex64)


def _unit_samples(acquisition: MRIAcquisition) -> tuple[np.ndarray, float]:
    """Divide by the largest sample, so that no square overflows or vanishes in single precision."""
    peak = float(np.abs(acquisition.samples).max()) or 1.0
    return (acquisition.samples / peak).astype(np.complex64), peak


def _contrast(magnitude: np.ndarray) -> float:
    """Half the object's typical brightness. Weighting by brightness discounts any empty field of view."""
    total = float(magnitude.sum(dtype=float))
    return 0.5 * float(np.square(magnitude).sum(dtype=float)) / total if total else 1.0
