"""Coil maps by ESPIRiT (Uecker and others, 2014), computed on a coarse grid because they are smooth."""

import math
from functools import reduce
from typing import NamedTuple

import numpy as np
import scipy  # loads linalg on first use

from simcam.mri.fields import separable
from simcam.mri.imaging import root_sum_of_squares
from simcam.operators import squared_norm

from ...model.mri.region import outer, patch_gram, principal_coil
from ...results.coil_maps import SUPPORT, coarse_positions

KERNELS, GRIDS = {2: 5, 3: 4}, {2: 40, 3: 24}  # by dimensions; a volume's cost grows with their cubes
SIGNAL_THRESHOLDS = 0.02, 0.1  # the cut follows the noise between these shares of the top singular value
MOST_SETS = 4  # an object that fills the field of view meets itself four times at the corners
WRAPPED = 0.95  # a further eigenvalue above this means that several places share the pixel
WRAPPED_SHARE = 0.005  # the share of such pixels that earns another set of maps
POWER_STEPS = 8


class Eigenmaps(NamedTuple):
    """On the coarse grid: (sets, coils, *grid) `vectors`, their `eigenvalues`, and the blurred image."""

    vectors: np.ndarray
    eigenvalues: np.ndarray
    brightness: np.ndarray


def espirit(regions: np.ndarray, grid: tuple[int, ...], noise: float, most_sets: int) -> Eigenmaps:
    """Find the maps that (frames, coils, *sides) central blocks share. `noise` is that of one sample.

    There are further sets where the object wraps. The first set's phase is arbitrary.
    """
    kernel = tuple(min(KERNELS[len(grid)], (side + 2) // 3) for side in regions.shape[2:])
    places = map_places(grid)
    correlation, clear = _subspace_correlation(regions, kernel, noise)
    matrices = _evaluate(correlation, places)

    # Starting from the blurred image needs few steps, and keeps the maps smooth where eigenvalues tie.
    window = outer(np.hanning(side + 2)[1:-1] for side in regions.shape[2:]).astype(np.float32)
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


def map_places(grid: tuple[int, ...]) -> list[np.ndarray]:
    """Where the coarse grid's points lie along each axis, in fields of view from the middle."""
    return [(coarse_positions(min(side, GRIDS[len(grid)]), side) - side // 2) / side for side in grid]


def _subspace_correlation(
    regions: np.ndarray, kernel: tuple[int, ...], noise: float
) -> tuple[np.ndarray, bool]:
    """Average the projection onto the patches' signal subspace into one k-space filter per coil pair.

    Also say whether that subspace stands clear of the noise, which would otherwise pass for wrapping.
    """
    n_coils = regions.shape[1]
    gram = reduce(np.add, (patch_gram(region, kernel) for region in regions))
    # Only vectors that could pass the cut are computed. The largest energy is at least this ratio.
    least = SIGNAL_THRESHOLDS[0] ** 2 * squared_norm(gram) / (np.trace(gram).real or 1) or -1.0
    energies, vectors = scipy.linalg.eigh(
        gram.astype(np.complex64), subset_by_value=(least, np.inf), check_finite=False
    )
    n_patches = len(regions) * math.prod(np.subtract(regions.shape[2:], kernel) + 1)
    noise_edge = (noise * (n_patches**0.5 + len(gram) ** 0.5)) ** 2  # Marchenko–Pastur
    lowest, highest = np.square(SIGNAL_THRESHOLDS) * energies[-1]
    signal = vectors[:, energies >= np.clip(noise_edge, lowest, highest)]
    projection = (signal @ signal.conj().T).reshape(n_coils, *kernel, n_coils, *kernel)
    mirrored = np.flip(projection, tuple(range(-len(kernel), 0)))
    correlation = np.zeros((n_coils, n_coils, *(2 * side - 1 for side in kernel)), np.complex64)
    for corner in np.ndindex(kernel):
        correlation[:, :, *map(slice, corner, np.add(corner, kernel))] += mirrored[:, *corner]
    return correlation / math.prod(kernel), bool(noise_edge < highest)


def _evaluate(spectra: np.ndarray, places: list[np.ndarray]) -> np.ndarray:
    """Sum centred Fourier series, along the last axes, at places given in fields of view."""
    waves = [
        np.exp(2j * np.pi * np.outer(at, np.arange(side) - side // 2)).astype(np.complex64)
        for at, side in zip(places, spectra.shape[-len(places) :], strict=True)
    ]
    return separable(spectra, waves)


def _leading(matrices: np.ndarray, vectors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Power iteration on (coils, coils, *grid) matrices: each pixel's eigenvector and eigenvalue."""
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
