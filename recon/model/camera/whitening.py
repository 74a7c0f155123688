"""A preconditioner for speckle, whose patterns overlap so much that a solver would crawl."""

import numpy as np
import scipy  # loads linalg on first use

from simcam.operators import Conditioned, Operator
from simcam.spc.patterns import GreyPatterns, LevelPatterns, Patterns

MOST_PATTERNS = 2048  # with more, the eigenvectors take longer than the iterations that they save
CORRELATED = 0.3  # between neighbouring pixels; independent ones give 0, and grains of two pixels 0.5
SAMPLED = 64  # patterns
# Times the noise over the signal: raising directions that are weaker than this would mostly raise noise.
FLOOR = 10.0
LOWEST, HIGHEST = 0.003, 0.5  # of the strongest direction's power; beyond these there is nothing to gain


class Mixed(Conditioned):
    """The measurements times a symmetric matrix."""

    def __init__(self, inner: Operator, matrix: np.ndarray) -> None:
        super().__init__(inner)
        self._matrix = matrix.astype(self.dtype, copy=False)

    def condition(self, data: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
        return np.matmul(self._matrix, data.astype(self.dtype, copy=False), out=out)


def grainy_stack(patterns: Patterns) -> np.ndarray | None:
    """The stored stack, if it is a short one of grey patterns in which neighbouring pixels are alike."""
    if type(patterns) not in (GreyPatterns, LevelPatterns) or not SAMPLED <= len(patterns) <= MOST_PATTERNS:
        return None
    stack = getattr(patterns, patterns.listed[0])
    some = stack[:: len(stack) // SAMPLED].astype(np.float32)
    some -= some.mean(axis=0)
    return stack if np.sum(some[..., 1:] * some[..., :-1]) > CORRELATED * np.sum(some**2) else None


def whitening(stack: np.ndarray, data: np.ndarray, noise: float | None) -> np.ndarray | None:
    """The matrix that evens out the patterns' singular values, as far as the noise in the `data` allows."""
    if noise is not None and FLOOR * noise >= HIGHEST * data.std():
        return None
    rows = stack.reshape(len(stack), -1).astype(np.float32)
    rows -= rows.mean(axis=0)
    powers, vectors = scipy.linalg.eigh(rows @ rows.T, driver="evd")
    if noise is None:  # the weakest directions hold little else, and the very weakest is the mean
        noise = float(np.sqrt(np.mean(((data - data.mean()) @ vectors[:, 1 : len(data) // 8]) ** 2)))
    if not (floor := max(FLOOR * noise / (data.std() or 1), LOWEST)) < HIGHEST:
        return None
    gains = np.sqrt((1 + floor) / (powers.clip(min=0) / powers[-1] + floor)).astype(np.float32)
    matrix = (vectors * gains) @ vectors.T
    # The mean has been scaled already, so it keeps a gain of 1.
    matrix -= matrix.mean(axis=0)
    matrix -= matrix.mean(axis=1, keepdims=True)
    return matrix + np.float32(1 / len(matrix))
