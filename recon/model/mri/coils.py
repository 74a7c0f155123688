"""Virtual coils: whitened, compressed, and one of them as the reference of the whole scan's phase."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from simcam.mri.imaging import root_sum_of_squares

from .region import fix_phase, gram, principal_coil

MOST_COILS = 16
DROPPED_ENERGY = 1e-4  # the share of the calibration signal that compression may lose
LEAST_VARIANCE = 1e-4  # over the mean: a dead coil must not be amplified without bound
OBJECT = 0.1  # of the brightest blurred pixel: fainter ones have less say in the reference coil
BLIND = 0.1  # a reference this weak counts as blind already, which keeps the fit from chasing a true null
REFERENCE_STEPS, REFERENCE_PIXELS = 12, 2000


class VirtualCoils(NamedTuple):
    """`mix` (virtual, real) makes the virtual coils and `unmix` (real, virtual) undoes it."""

    mix: np.ndarray
    unmix: np.ndarray

    @classmethod
    def unchanged(cls, count: int) -> "VirtualCoils":
        return cls(np.eye(count, dtype=np.complex64), np.eye(count, dtype=np.complex64))

    def apply(self, values: np.ndarray) -> np.ndarray:
        return np.tensordot(self.mix, values, 1)


def virtual_coils(signal: np.ndarray, noise_scan: np.ndarray | None) -> VirtualCoils:
    """Whiten by the noise scan, then keep the principal components of `signal`, strongest first."""
    whiten, colour = _whitening(noise_scan, len(signal))
    energies, vectors = np.linalg.eigh(whiten @ gram(signal.astype(complex)) @ whiten)
    count = int((np.cumsum(energies) > DROPPED_ENERGY * energies.sum()).sum())
    kept = np.array([fix_phase(vector) for vector in vectors.T[::-1][: min(max(count, 1), MOST_COILS)]])
    return VirtualCoils((kept.conj() @ whiten).astype(np.complex64), (colour @ kept.T).astype(np.complex64))


def in_one_phase(maps: Sequence[np.ndarray], brightness: Sequence[np.ndarray]) -> None:
    """Turn each slice's (coils, *grid) maps, in place, so that one virtual body coil is real in all.

    The strongest combination of coils may be blind to a part of the body, where its phase is noise. So the
    combination is the one with the largest mean logarithm of its sensitivity over the object.
    """
    weights = np.concatenate([each.ravel() for each in brightness])
    weights = (weights / (OBJECT * weights.max() or 1)).clip(max=1) ** 2
    # An odd stride, so that the pixels do not all fall in a few columns.
    stride = weights.size // REFERENCE_PIXELS | 1
    vectors = np.hstack([each.reshape(len(each), -1) for each in maps])[:, ::stride]
    vectors, weights = vectors / root_sum_of_squares(vectors).clip(min=1e-12), weights[::stride]
    body = principal_coil(vectors * np.sqrt(weights))
    for _ in range(REFERENCE_STEPS):
        seen = body.conj() @ vectors
        pull = vectors @ (weights * seen.conj() / (np.abs(seen) ** 2 + BLIND**2))
        body = body + pull / (np.linalg.norm(pull) or 1)
        body /= np.linalg.norm(body)
    for each in maps:
        each *= np.exp(-1j * np.angle(np.tensordot(fix_phase(body).conj(), each, 1)))


def _whitening(noise_scan: np.ndarray | None, n_coils: int) -> tuple[np.ndarray, np.ndarray]:
    """The Hermitian matrix that whitens the noise and keeps its mean power, and its inverse."""
    if noise_scan is None or not noise_scan.any():
        return np.eye(n_coils), np.eye(n_coils)
    variances, vectors = np.linalg.eigh(gram(noise_scan.astype(complex)))
    # A short scan underestimates the weakest directions, so it is drawn towards white noise.
    doubt = max(min(1.0, n_coils / noise_scan.shape[1]) ** 2, LEAST_VARIANCE)
    spread = np.sqrt((1 - doubt) * variances / variances.mean() + doubt)
    return (vectors / spread) @ vectors.conj().T, (vectors * spread) @ vectors.conj().T
