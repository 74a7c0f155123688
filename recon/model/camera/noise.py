"""What the measurements themselves say of their noise, beside or in place of pairs and references."""

from itertools import accumulate

import numpy as np

from simcam.operators import Operator
from simcam.spc.patterns import Patterns

N_PROBES = 12
SLOPE = 1.1  # a photograph's Fourier amplitudes fall about as this power of the frequency
COMPARED = 40  # pairs of patterns; each costs two frames
CONTRARY = 6  # forty coin flips give so few tails once in 200,000 tries


def expected_power(operator: Operator, probes: int = N_PROBES) -> np.ndarray:
    """Each measurement's typical response to photographs, up to one factor."""
    from scipy.fft import idctn

    rng, (planes, rows, cols) = np.random.default_rng(0), operator.image_shape
    frequency = np.hypot(np.arange(rows)[:, None] / rows, np.arange(cols) / cols)
    frequency[0, 0] = np.inf
    power = np.zeros(operator.data_shape)
    for _ in range(probes):
        probe = idctn(rng.standard_normal((rows, cols)) * frequency**-SLOPE, norm="ortho")
        power += operator.forward(np.broadcast_to(probe, (planes, rows, cols))) ** 2
    return power


def follow_fineness(patterns: Patterns, sums: np.ndarray) -> bool:
    """Whether, at their largest steps, the pair sums fall as the patterns grow finer.

    Fine patterns lose more light at the mirrors' edges. Both frames of a pair lose alike, so that is no
    fault, and no noise in their difference. Neighbours are compared, so that drift cancels.
    """
    if sums.size < 4 * COMPARED:
        return False
    steps = np.diff(sums)
    firsts = np.argpartition(np.abs(steps), -COMPARED)[-COMPARED:]
    contrary = accumulate(int(steps[first] * _finer(patterns, first)[:2].sum() >= 0) for first in firsts)
    return all(count <= CONTRARY for count in contrary)


def _finer(patterns: Patterns, first: int) -> np.ndarray:
    """From one pattern to the next, the change in its edges down and across, and in their products."""

    def fineness(index: int) -> list[float]:
        frame = patterns.frame(index).astype(np.float32)
        down, across = (float(np.abs(np.diff(frame, axis=axis)).sum()) / frame.size for axis in (0, 1))
        return [down, across, down**2, across**2, down * across]

    return np.subtract(fineness(first + 1), fineness(first))
