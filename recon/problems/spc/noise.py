"""What the measurements themselves say of their noise, beside or in place of pairs and references."""

from itertools import accumulate

import numpy as np

from simcam.operators import Operator
from simcam.spc.patterns import Patterns

N_PROBES, N_GROUPS, FEWEST_IN_GROUP = 12, 12, 8
LEAST_SPREAD = 50.0  # of the strongest pattern's expected power over the median; chance stays below this
SLOPE = 1.1  # a photograph's Fourier amplitudes fall about as this power of the frequency
MEDIAN_SQUARE = 0.455  # of a standard normal variable
TILE, QUIETEST = 4, 0.25  # most scenes are smooth in at least this share of their tiles
COMPARED = 40  # pairs of patterns; each costs two frames
CONTRARY = 6  # forty coin flips give so few tails once in 200,000 tries


def noise_floor(operator: Operator, data: np.ndarray) -> float | None:
    """Fit power = signal·expected + noise², where `expected` is each pattern's response to natural images.

    Return None where all patterns expect alike, as random ones do, since the terms cannot be told apart.
    """
    if data.size < N_GROUPS * FEWEST_IN_GROUP:
        return None
    expected = expected_power(operator)
    seen = np.flatnonzero(expected > 1e-9 * expected.max())
    if seen.size < N_GROUPS * FEWEST_IN_GROUP or expected.max() < LEAST_SPREAD * np.median(expected[seen]):
        return None
    groups = np.array_split(seen[np.argsort(expected[seen])], N_GROUPS)
    signal = np.array([np.median(expected[group]) for group in groups])
    squares = (data - np.median(data)) ** 2  # the median is any offset
    power = np.array([np.median(squares[group]) for group in groups]) / MEDIAN_SQUARE
    if not power.all():  # most values were rounded to one, and no median sees the few that noise moved
        return float(np.median([squares[group].mean() for group in groups[: N_GROUPS // 2]])) ** 0.5
    # Try each share of noise in the weakest group. In logarithms, every group errs by about as much.
    shares = np.linspace(0, 0.999, 200)[:, None]
    misfit = np.log(power / (shares + (1 - shares) * signal / signal[0]))
    best = misfit.var(axis=1).argmin()
    return float(shares[best, 0] * np.exp(misfit[best].mean())) ** 0.5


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


def noise_ceiling(operator: Operator, data: np.ndarray) -> float:
    """The most noise that a measurement can have, going by the quietest parts of the back-projection."""
    if min(operator.image_shape[1:]) < 4 * TILE:
        return np.inf

    def quiet(values: np.ndarray) -> float:
        detail = np.diff(np.diff(operator.adjoint(values)[0], axis=0), axis=1)
        rows, cols = (side // TILE for side in detail.shape)
        tiles = np.square(detail[: rows * TILE, : cols * TILE]).reshape(rows, TILE, cols, TILE)
        return float(np.quantile(tiles.sum(axis=(1, 3)), QUIETEST))

    unit = quiet(np.random.default_rng(0).standard_normal(data.size, np.float32))
    return (quiet(data) / unit) ** 0.5 if unit else np.inf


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


def unexplained_share(patterns: Patterns, sums: np.ndarray) -> float:
    """The share of the pair sums' variance that the patterns' fineness does not explain."""
    if not follow_fineness(patterns, sums):
        return 1.0
    firsts = np.random.default_rng(0).choice(sums.size - 1, COMPARED, replace=False)
    changes, steps = np.array([_finer(patterns, first) for first in firsts]), np.diff(sums)[firsts]
    left = np.sum((steps - changes @ np.linalg.lstsq(changes, steps)[0]) ** 2) / (COMPARED - changes.shape[1])
    return min(float(left / (np.mean(steps**2) or 1)), 1.0)


def _finer(patterns: Patterns, first: int) -> np.ndarray:
    """From one pattern to the next, the change in its edges down and across, and in their products."""

    def fineness(index: int) -> list[float]:
        frame = patterns.frame(index).astype(np.float32)
        down, across = (float(np.abs(np.diff(frame, axis=axis)).sum()) / frame.size for axis in (0, 1))
        return [down, across, down**2, across**2, down * across]

    return np.subtract(fineness(first + 1), fineness(first))
