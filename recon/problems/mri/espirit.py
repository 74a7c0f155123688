"""Coil maps by ESPIRiT (Uecker and others, 2014), computed on a coarse grid because they are smooth."""

from functools import reduce
from typing import NamedTuple

import numpy as np

from simcam.mri.imaging import root_sum_of_squares
from simcam.operators import squared_norm

from ...coil_maps import SUPPORT, coarse_positions
from .region import patch_gram, principal_coil

KERNEL = 5
SMALLEST_REGION = 6
SIGNAL_THRESHOLDS = 0.02, 0.1  # the cut follows the noise between these shares of the top singular value
MOST_SETS = 4  # an object that fills the field of view meets itself four times at the corners
WRAPPED = 0.95  # a further eigenvalue above this means that several places share the pixel
WRAPPED_SHARE = 0.005  # the share of such pixels that earns another set of maps
GRID = 40
POWER_STEPS = 8


class Eigenmaps(NamedTuple):
    """On the coarse grid: (sets, coils, rows, cols) `vectors`, their `eigenvalues`, and the blurred image."""

    vectors: np.ndarray
    eigenvalues: np.ndarray
    brightness: np.ndarray


def can_calibrate(region: np.ndarray, shape: tuple[int, int]) -> bool:
    """Whether a fully sampled centre is large enough for coil maps."""
    return all(have >= min(SMALLEST_REGION, side) for have, side in zip(region.shape[1:], shape, strict=True))


def espirit(regions: np.ndarray, grid: tuple[int, int], noise: float, most_sets: int) -> Eigenmaps:
    """Find the maps that (frames, coils, rows, cols) central blocks share. `noise` is that of one sample.

    There are further sets where the object wraps. The first set's phase is arbitrary.
    """
    rows, cols = regions.shape[2:]
    kernel = min(KERNEL, (rows + 2) // 3), min(KERNEL, (cols + 2) // 3)
    places = [(coarse_positions(min(side, GRID), side) - side // 2) / side for side in grid]
    correlation, clear = _subspace_correlation(regions, kernel, noise)
    matrices = _evaluate(correlation, places)

    # Starting from the blurred image needs few steps, and keeps the maps smooth where eigenvalues tie.
    window = np.outer(np.hanning(rows + 2)[1:-1], np.hanning(cols + 2)[1:-1]).astype(np.float32)
    blurred = _evaluate(regions[np.argmax([squared_norm(region) for region in regions])] * window, places)
    vectors, values = _leading(matrices, blurred)
    top = values.max() or 1
    # An eigenvalue of zero would say that there are no maps, which is not so of an empty slice.
    sets, eigenvalues = [vectors], [(values / top).clip(min=1e-6)]
    while clear and len(sets) < min(most_sets, len(vectors)):
        matrices -= values * vectors[:, None] * vectors.conj()
        least = (WRAPPED if len(sets) == 1 else SUPPORT) * top
        # No eigenvalue exceeds the matrix's norm, which is far cheaper to find.
        if (root_sum_of_squares(matrices.reshape(-1, *values.shape)) > least).mean() < WRAPPED_SHARE:
            break
        vectors, values = _leading(matrices, matrices.sum(axis=1))
        if (values > least).mean() < WRAPPED_SHARE:
            break
        vectors = _in_phase(vectors, principal_coil(vectors * values**8).conj())
        sets.append(vectors)
        eigenvalues.append(values / top)
    return Eigenmaps(np.array(sets), np.array(eigenvalues), root_sum_of_squares(blurred))


def _subspace_correlation(
    regions: np.ndarray, kernel: tuple[int, int], noise: float
) -> tuple[np.ndarray, bool]:
    """Average the projection onto the patches' signal subspace into one k-space filter per coil pair.

    Also say whether that subspace stands clear of the noise, which would otherwise pass for wrapping.
    """
    from scipy.linalg import eigh  # NumPy's would work in double precision, at twice the cost

    n_coils, (rows, cols) = regions.shape[1], kernel
    gram = reduce(np.add, (patch_gram(region, kernel) for region in regions))
    # Only vectors that could pass the cut are computed. The largest energy is at least this ratio.
    least = SIGNAL_THRESHOLDS[0] ** 2 * squared_norm(gram) / (np.trace(gram).real or 1) or -1.0
    energies, vectors = eigh(gram, driver="evr", subset_by_value=(least, np.inf), check_finite=False)
    n_patches = len(regions) * (regions.shape[2] - rows + 1) * (regions.shape[3] - cols + 1)
    noise_edge = (noise * (n_patches**0.5 + len(gram) ** 0.5)) ** 2  # Marchenko–Pastur
    lowest, highest = np.square(SIGNAL_THRESHOLDS) * energies[-1]
    signal = vectors[:, energies >= np.clip(noise_edge, lowest, highest)]
    projection = (signal @ signal.conj().T).reshape(n_coils, rows, cols, n_coils, rows, cols)
    correlation = np.zeros((n_coils, n_coils, 2 * rows - 1, 2 * cols - 1), np.complex64)
    for row, col in np.ndindex(kernel):
        correlation[:, :, row : row + rows, col : col + cols] += projection[:, row, col, :, ::-1, ::-1]
    return correlation / (rows * cols), bool(noise_edge < highest)


def _evaluate(spectra: np.ndarray, places: list[np.ndarray]) -> np.ndarray:
    """Sum centred Fourier series, along the last two axes, at places given in fields of view."""
    down, across = (
        np.exp(2j * np.pi * np.outer(at, np.arange(side) - side // 2)).astype(np.complex64)
        for at, side in zip(places, spectra.shape[-2:], strict=True)
    )
    return down @ (spectra @ across.T)


def _leading(matrices: np.ndarray, vectors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Power iteration on (coils, coils, rows, cols) matrices: each pixel's eigenvector and eigenvalue."""
    vectors = _normalised(vectors)
    for _ in range(POWER_STEPS):
        product = (matrices * vectors).sum(axis=1)
        vectors = _normalised(product)
    return vectors, root_sum_of_squares(product)


def _in_phase(vectors: np.ndarray, combination: np.ndarray) -> np.ndarray:
    """Turn each pixel's vector so that one combination of its coils is real."""
    return vectors * np.exp(-1j * np.angle(np.tensordot(combination, vectors, 1)))


def _normalised(vectors: np.ndarray) -> np.ndarray:
    return vectors / root_sum_of_squares(vectors).clip(min=1e-12)
