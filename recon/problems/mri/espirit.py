"""Coil maps by ESPIRiT (Uecker and others, 2014), computed on a coarse grid because they are smooth."""

import numpy as np

from .coils import root_sum_of_squares
from .region import patch_gram, principal_coil

KERNEL = 5
SMALLEST_REGION = 6
SIGNAL_THRESHOLDS = 0.02, 0.1  # the cut follows the noise between these shares of the top singular value
FURTHER_CROP = 0.75  # further sets end where their eigenvalue is lower; the first set is never cropped
MOST_SETS = 4  # an object that fills the field of view meets itself four times at the corners
WRAPPED = 0.95  # a further eigenvalue above this means that several places share the pixel
WRAPPED_SHARE = 0.005  # the share of such pixels that earns another set of maps
GRID = 40
POWER_STEPS = 8


def can_calibrate(region: np.ndarray, shape: tuple[int, int]) -> bool:
    """Whether a fully sampled centre is large enough for coil maps."""
    return all(have >= min(SMALLEST_REGION, side) for have, side in zip(region.shape[1:], shape, strict=True))


def espirit_maps(
    region: np.ndarray, shape: tuple[int, int], principal: np.ndarray, noise: float = 0.0
) -> np.ndarray:
    """Return (sets, coils, rows, cols) maps, orthonormal at each pixel.

    There are further sets where the object wraps around the field of view. The first set's phase is
    relative to the combination of coils `principal`. `noise` is that of one sample of the region.
    """
    rows, cols = region.shape[1:]
    kernel = min(KERNEL, (rows + 2) // 3), min(KERNEL, (cols + 2) // 3)
    positions = [np.linspace(0, side - 1, min(side, GRID)) for side in shape]
    places = [(at - side // 2) / side for at, side in zip(positions, shape, strict=True)]
    correlation, clear = _subspace_correlation(region, kernel, noise)
    matrices = _evaluate(correlation, places)

    # Starting from the blurred image needs few steps, and keeps the maps smooth where eigenvalues tie.
    window = np.outer(np.hanning(rows + 2)[1:-1], np.hanning(cols + 2)[1:-1]).astype(np.float32)
    vectors, values = _leading(matrices, _evaluate(region * window, places))
    vectors, top = _in_phase(vectors, principal), values.max()

    down, across = (_interpolation(at, side) for at, side in zip(positions, shape, strict=True))
    maps = [_normalised(_refine(vectors, down, across))]
    while clear and len(maps) < min(MOST_SETS, len(region)):
        matrices -= values * vectors[:, None] * vectors.conj()
        vectors, values = _leading(matrices, matrices.sum(axis=1))
        if (values > (WRAPPED if len(maps) == 1 else FURTHER_CROP) * top).mean() < WRAPPED_SHARE:
            break
        vectors = _in_phase(vectors, principal_coil(vectors * values**8).conj())
        more = _refine(vectors, down, across)
        for earlier in maps:
            more -= earlier * (earlier.conj() * more).sum(axis=0)
        maps.append(_normalised(more, down @ values @ across.T >= FURTHER_CROP * top))
    return np.array(maps)


def _subspace_correlation(
    region: np.ndarray, kernel: tuple[int, int], noise: float
) -> tuple[np.ndarray, bool]:
    """Average the projection onto the patches' signal subspace into one k-space filter per coil pair.

    Also say whether that subspace stands clear of the noise, which would otherwise pass for wrapping.
    """
    from scipy.linalg import eigh  # NumPy's would work in double precision, at twice the cost

    n_coils, (rows, cols) = len(region), kernel
    energies, vectors = eigh(patch_gram(region, kernel), driver="evd", check_finite=False)
    n_patches = (region.shape[1] - rows + 1) * (region.shape[2] - cols + 1)
    noise_edge = (noise * (n_patches**0.5 + len(energies) ** 0.5)) ** 2  # Marchenko–Pastur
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


def _normalised(vectors: np.ndarray, inside: np.ndarray | bool = True) -> np.ndarray:
    return vectors * (inside / root_sum_of_squares(vectors).clip(min=1e-12))


def _refine(coarse: np.ndarray, down: np.ndarray, across: np.ndarray) -> np.ndarray:
    """Interpolate complex maps. The larger product runs on real numbers, at half the cost."""
    return (down @ (coarse @ across.T).view(np.float32)).view(np.complex64)


def _interpolation(positions: np.ndarray, side: int) -> np.ndarray:
    """The matrix that interpolates linearly from evenly spaced `positions` to every pixel."""
    step = positions[1] if side > 1 else 1
    return (1 - np.abs(np.arange(side)[:, None] - positions) / step).clip(min=0).astype(np.float32)
