"""Virtual coils: whitened, compressed, and the way back to the real coils' scale."""

from typing import NamedTuple

import numpy as np

from .region import fix_phase, gram, principal_coil

MOST_COILS = 16
DROPPED_ENERGY = 1e-4  # the share of the calibration signal that compression may lose
LEAST_VARIANCE = 1e-4  # over the mean: a dead coil must not be amplified without bound


class VirtualCoils(NamedTuple):
    """`mix` (virtual, real) makes the virtual coils and `unmix` (real, virtual) undoes it.

    `principal` is the row that turns virtual coils into the real coils' strongest combination.
    """

    mix: np.ndarray
    unmix: np.ndarray
    principal: np.ndarray

    def apply(self, values: np.ndarray) -> np.ndarray:
        return np.tensordot(self.mix, values, 1)

    def combine(self, images: np.ndarray) -> np.ndarray:
        """The real coils' root sum of squares, with the principal coil's phase, from virtual images."""
        if len(images) == 1:
            return images[0] * (self.principal[0] / abs(self.principal[0]) * np.linalg.norm(self.unmix))
        # A triangular factor has the norms of `unmix` with fewer rows.
        magnitude = root_sum_of_squares(np.tensordot(np.linalg.qr(self.unmix, "r"), images, 1))
        return with_magnitude(np.tensordot(self.principal, images, 1), magnitude)


def virtual_coils(signal: np.ndarray, noise_scan: np.ndarray | None, most: int = MOST_COILS) -> VirtualCoils:
    """Whiten by the noise scan, then keep the principal components of `signal`, strongest first."""
    whiten, colour = _whitening(noise_scan, len(signal))
    energies, vectors = np.linalg.eigh(whiten @ gram(signal.astype(complex)) @ whiten)
    count = int((np.cumsum(energies) > DROPPED_ENERGY * energies.sum()).sum())
    kept = np.array([fix_phase(vector) for vector in vectors.T[::-1][: min(max(count, 1), most)]])
    mix, unmix = (kept.conj() @ whiten).astype(np.complex64), (colour @ kept.T).astype(np.complex64)
    return VirtualCoils(mix, unmix, principal_coil(signal).conj() @ unmix)


def _whitening(noise_scan: np.ndarray | None, n_coils: int) -> tuple[np.ndarray, np.ndarray]:
    """The Hermitian matrix that whitens the noise and keeps its mean power, and its inverse."""
    if noise_scan is None or not noise_scan.any():
        return np.eye(n_coils), np.eye(n_coils)
    variances, vectors = np.linalg.eigh(gram(noise_scan.astype(complex)))
    # A short scan underestimates the weakest directions, so it is drawn towards white noise.
    doubt = max(min(1.0, n_coils / noise_scan.shape[1]) ** 2, LEAST_VARIANCE)
    spread = np.sqrt((1 - doubt) * variances / variances.mean() + doubt)
    return (vectors / spread) @ vectors.conj().T, (vectors * spread) @ vectors.conj().T


def root_sum_of_squares(coils: np.ndarray) -> np.ndarray:
    """Combine complex values over the first axis."""
    parts = np.ascontiguousarray(coils).view(coils.real.dtype)
    squares = np.einsum("c...,c...->...", parts, parts)
    return np.sqrt(squares[..., ::2] + squares[..., 1::2])


def with_magnitude(values: np.ndarray, magnitude: np.ndarray) -> np.ndarray:
    """Complex numbers with the phase of `values`, taken as zero where they are."""
    values = values + np.float32(1e-15)
    return values * (magnitude / np.abs(values))
